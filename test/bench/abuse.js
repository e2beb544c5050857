// Every flood at once, beside an honest log.
import { flood, forksOf, HEAP_OF_512_MB, hangUps, LARGE_EXTENSION, PADDING } from '../support/floods.js';
import { startPostgres } from '../support/postgres.js';
import { succeeds } from '../support/process.js';
import { push, pushingLog, signSubtree } from '../support/tlog.js';
import { sleep } from '../support/tools.js';
import { Fleet } from './fleet.js';
import { converse, httpGet, httpPost, percentile } from './load.js';
import { homeFor, megabytes } from './witnesses.js';

const [SECONDS, PER_SECOND] = [30, 20];

/** Gives how long each reply took, and how far the log ever fell behind its schedule. */
async function pushOnTime(witness, fleet, onConnected) {
  const times = [];
  const requests = Array.from({ length: SECONDS * PER_SECOND }, () => fleet.request(fleet.logs[0], times));
  let [due, behind] = [undefined, 0];
  await converse(witness, async () => {
    if (due === undefined) onConnected();
    due = due === undefined ? performance.now() : due + 1000 / PER_SECOND;
    behind = Math.max(behind, performance.now() - due);
    if (behind > 1000 * SECONDS) return undefined;
    await sleep(Math.max(0, due - performance.now()));
    return requests.shift();
  });
  return { times, behind };
}

/** How long a new connection waits for its first reply. */
async function timeToConnect(witness) {
  const [started, requests] = [performance.now(), [{ bytes: httpGet('/healthz'), done() {} }]];
  await converse(witness, () => requests.pop());
  return performance.now() - started;
}

async function requireEveryRoute(witness, home, log, subtree) {
  const id = log.id;
  const api = ['witness', 'logs', `logs/${id}`, `logs/${id}/history`, `logs/${id}/evidence`, 'openapi.json'];
  const paths = ['', 'healthz', `logs/${id}`, `${id}/checkpoint`, ...api.map((path) => `api/v1/${path}`)];
  const replies = await Promise.all([
    ...paths.map((path) => fetch(`${witness.url}/${path}`)),
    fetch(witness.ready.metrics_url),
    fetch(`${witness.url}/api/v1/logs/${id}/check`, { method: 'POST', body: log.note(8) }),
    push(witness, log.body(8, 9)),
    signSubtree(witness, subtree),
  ]);
  if (replies.some(({ status }) => status !== 200)) throw new Error(`${replies.map(({ status }) => status)}`);
  await succeeds(home.cli('status'));
}

async function abused(...initArgs) {
  const fleet = new Fleet(1);
  const home = await homeFor(fleet, '--mldsa', ...initArgs);
  const logs = ['replayed', 'forking', 'large'].map((name) => pushingLog(`${name}.example`));
  const [replayed, forking, large] = logs;
  for (const { table } of logs) home.append(table);
  const witness = await home.spawn(HEAP_OF_512_MB);
  await fleet.run(witness, 1, 200);
  const subtree = replayed.subtreeBody(0, 4, 8, (await push(witness, replayed.body(0, 8))).text);
  await push(witness, forking.body(0, 8));
  await push(witness, large.body(0, 8, LARGE_EXTENSION));
  const floods = [
    Array(1200).fill(httpPost(replayed.body(8, 8) + PADDING)),
    forksOf(forking, 8, 1000),
    forksOf(large, 8, 1000, LARGE_EXTENSION),
  ];

  let [isOn, flooding] = [true];
  async function every(ms, work) {
    const results = [];
    while (isOn) results.push((await Promise.all([work(), sleep(ms)]))[0]);
    return results;
  }
  const { times, behind } = await pushOnTime(witness, fleet, () => {
    flooding = Promise.all([
      flood(witness, floods.flat(), () => isOn),
      every(1000, () => timeToConnect(witness)),
      every(5000, () => hangUps(witness, httpPost(subtree, '/sign-subtree'), 400)),
    ]);
  }).finally(() => {
    isOn = false;
  });
  const [statuses, connecting] = await flooding;
  await requireEveryRoute(witness, home, replayed, subtree);
  const spread = (values) => [0.5, 0.99, 1].map((share) => percentile(values, share).toFixed(0)).join(', ');
  const figures = {
    cosigned: `${times.length} of ${SECONDS * PER_SECOND}`,
    'median, p99, most ms': spread(times),
    'most ms behind': behind,
    'for a new connection': spread(connecting),
    floods: JSON.stringify(statuses),
    'peak MB': megabytes(witness, 'VmHWM'),
  };
  await witness.stop();
  return figures;
}

export async function abuse() {
  const labelled = (store, figures) =>
    Object.entries(figures).map(([label, value]) => [`${store}: ${label} `, value]);
  return Object.fromEntries([
    ...labelled('LevelDB', await abused()),
    ...labelled('PostgreSQL', await abused('--store', (await startPostgres()).url)),
  ]);
}
