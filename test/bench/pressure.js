// What honest logs get while others load the witness.
import { fakeAgent } from '../support/agent.js';
import { pushEachSecond } from '../support/pressure.js';
import { sha256 } from '../support/reference-tree.js';
import { ctKey, ecdsaKey, ed25519Key, mldsaKey, pushingLog, statusOf } from '../support/tlog.js';
import { hex, sleep } from '../support/tools.js';
import { CONNECTIONS, Fleet, step } from './fleet.js';
import { converse, httpGet, httpPost, percentile } from './load.js';
import { restartedWith } from './scale.js';
import { homeFor, homeWith, onPostgresFor, start } from './witnesses.js';

/** The honest logs push every 20 ms, while strangers send `requests` round and round, and get `status`. */
async function under(witness, fleet, honest, { requests, status, strangers = CONNECTIONS, seconds = 5 }) {
  const [times, end] = [[], performance.now() + 1000 * seconds];
  let [sent, answered] = [0, 0];
  const done = (got, reply) => {
    if (got !== status) throw new Error(reply);
    answered++;
  };
  const noise = () => performance.now() < end && { bytes: requests[sent++ % requests.length], done };
  const paced = (log) => async () => (await sleep(20, performance.now() < end)) && fleet.request(log, times);
  await Promise.all([
    ...Array.from({ length: requests.length > 0 ? strangers : 0 }, () => converse(witness, noise)),
    ...honest.map((log) => converse(witness, paced(log))),
  ]);
  const [median, p99] = [0.5, 0.99].map((share) => percentile(times, share).toFixed(1));
  return `median ${median} ms, p99 ${p99} ms; strangers ${Math.round(answered / seconds)}/s`;
}

export async function flood() {
  const fleet = new Fleet(40_000);
  const [witness] = await restartedWith(fleet);
  const honest = fleet.logs.slice(0, 8);
  await fleet.run(witness, honest.length, 1000, honest);
  const [{ origin, id }] = honest;
  const logId = hex(sha256(origin));
  const forged = `${step(1).proof}${origin}\n${step(1).tree}\n— ${origin} ${Buffer.concat([id, honest[0].signer.sign(id)]).toString('base64')}\n`;
  const paths = [
    '/',
    '/?q=bench/399',
    `/logs/${logId}`,
    '/api/v1/logs',
    `/api/v1/logs/${logId}/history`,
    `/${logId}/checkpoint`,
  ];
  const measure = (requests, status) => under(witness, fleet, honest, { requests, status, seconds: 10 });
  return {
    quiet: await measure([]),
    readers: await measure(paths.map(httpGet), 200),
    forgeries: await measure([httpPost(forged)], 403),
  };
}

const KEYS = {
  Ed25519: ed25519Key,
  'P-256': ecdsaKey,
  'P-384': (name) => ecdsaKey(name, 'P-384'),
  'P-521': (name) => ecdsaKey(name, 'P-521'),
  CT: ctKey,
  'ML-DSA': mldsaKey,
};

/** Strangers send another log's last checkpoint again, or its signature under other sizes. */
export async function replays() {
  const fleet = new Fleet(1);
  const home = await homeFor(fleet);
  const logs = Object.entries(KEYS).map(([kind, make]) => [kind, pushingLog(kind, { key: make(kind) })]);
  for (const [, log] of logs) home.append(log.table);
  const witness = await start(home);
  await fleet.run(witness, 1, 1000);
  const measure = (bodies, status) =>
    under(witness, fleet, fleet.logs, { requests: bodies.map((body) => httpPost(body)), status });
  const figures = { quiet: await measure([]) };
  for (const [kind, log] of logs) {
    await statusOf(witness, log.body(0, 5));
    const replay = log.body(5, 5);
    const forgeries = Array.from({ length: 5000 }, (_, index) => replay.replace('\n5\n', `\n${6 + index}\n`));
    figures[`${kind} replayed`] = await measure([replay], 200);
    figures[`${kind} forged`] = await measure(forgeries, 403);
  }
  return figures;
}

export async function postgresReads() {
  const fleet = new Fleet(2);
  const witness = await onPostgresFor(fleet);
  await fleet.run(witness, 2, 1000);
  const [honest, read] = fleet.logs;
  const measure = (...paths) =>
    under(witness, fleet, [honest], {
      requests: paths.map(httpGet),
      status: 200,
      strangers: 40,
      seconds: 10,
    });
  const id = hex(sha256(read.origin));
  return {
    quiet: await measure(),
    'whole histories': await measure(`/api/v1/logs/${id}/history?limit=1000`),
    pages: await measure('/', `/logs/${id}`, '/api/v1/logs'),
  };
}

export async function slowKey() {
  const [SIGN_MS, SECONDS] = [140, 20];
  const figures = {};
  for (const [timing, staggerMs] of Object.entries({ together: 0, spread: 90 })) {
    const agent = fakeAgent(SIGN_MS);
    const logs = Array.from({ length: 11 }, (_, index) => pushingLog(`log.example/${index}`));
    const home = await homeWith(logs.map(({ table }) => table).join(''), '--key', `${agent.key}.pub`);
    home.set(`ssh_agent = "${agent.socket}"`);
    const replies = await pushEachSecond(await start(home), logs, SECONDS, staggerMs);
    const withStatus = (wanted, all = replies.flat()) => all.filter(({ status }) => status === wanted);
    const shares = replies.map((own) => withStatus(200, own).length);
    const refusalTimes = withStatus(503).map(({ ms }) => ms);
    Object.assign(figures, {
      [`${timing}: share of capacity`]: (withStatus(200).length * SIGN_MS) / (1000 * SECONDS),
      [`${timing}: for each log`]: `${Math.min(...shares)} to ${Math.max(...shares)} of ${SECONDS}`,
      [`${timing}: 503s`]: refusalTimes.length,
      [`${timing}: median 503 ms`]: percentile(refusalTimes, 0.5),
      [`${timing}: slowest 503 ms`]: percentile(refusalTimes, 1),
      [`${timing}: given up`]: withStatus(0).length,
    });
  }
  return figures;
}
