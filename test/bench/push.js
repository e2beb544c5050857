import { native, nativeSigner } from '../../dist/keys/native.js';
import { sha256 } from '../support/reference-tree.js';
import { hex, seed, sleep } from '../support/tools.js';
import { Fleet, step } from './fleet.js';
import { converse, httpGet, httpPost, percentile } from './load.js';
import {
  diskMegabytes,
  litewitnessFor,
  megabytes,
  start,
  treewitnessFor,
  withAgentFor,
} from './witnesses.js';

const CONNECTIONS = 64;
const TURNS = 5;

/** Gives each contender its turns in alternation, after one to warm up, so that a noisy machine slows all alike. */
async function medians(...contenders) {
  const results = contenders.map(() => []);
  for (let turn = 0; turn <= TURNS; turn++) {
    for (const [index, measure] of contenders.entries()) {
      results[index].push(await measure());
      // Lets the store finish compacting, rather than slow the next contender.
      await sleep(500);
    }
  }
  return results.map((values) => percentile(values.slice(1), 0.5));
}

export function cryptography() {
  const [signer, message, node] = [nativeSigner(seed(1)), Buffer.alloc(100), Buffer.alloc(65)];
  const signature = signer.sign(message);
  // A request takes about one and a half hashes for each line of its proof.
  const lines = Array.from({ length: 100 }, (_, i) => step(i + 1).proof.split('\n').length - 3);
  const hashes = Math.round(1.5 * percentile(lines, 0.5));
  const started = performance.now();
  for (let i = 0; i < 20_000; i++) {
    native.verifyEd25519(signature, message, signer.publicKey);
    signer.sign(message);
    for (let hash = 0; hash < hashes; hash++) native.sha256(node);
  }
  const microseconds = (performance.now() - started) / 20;
  return {
    'proof lines': percentile(lines, 0.5),
    'µs a request': microseconds,
    'requests/s on one core': 1e6 / microseconds,
  };
}

/** `measure` gets a witness, its own fleet, and whether it is the fast one. */
async function compared(unit, logs, measure) {
  const fleets = [];
  const contenders = [];
  for (const startFor of [treewitnessFor, litewitnessFor, withAgentFor]) {
    const fleet = new Fleet(logs);
    const witness = await startFor(fleet);
    // With its history full, each commit also prunes.
    if (startFor === treewitnessFor) await fleet.run(witness, logs, 1000);
    fleets.push(fleet);
    contenders.push(() => measure(witness, fleet, startFor === treewitnessFor));
  }
  const [ours, theirs, throughAgent] = await medians(...contenders);
  return {
    [`treewitness ${unit}`]: ours,
    [`litewitness ${unit}`]: theirs,
    ratio: ours / theirs,
    'ratio, key in ssh-agent': throughAgent / theirs,
    'cosignatures verified': fleets.reduce((sum, { verified }) => sum + verified, 0),
  };
}

export const rate = () =>
  compared(
    '/s',
    CONNECTIONS,
    async (witness, fleet, fast) => (await fleet.run(witness, CONNECTIONS, fast ? 400 : 100)).rate,
  );

export const latency = () =>
  compared('ms', 1, async (witness, fleet) => percentile((await fleet.run(witness, 1, 2500)).times, 0.5));

/** A witness that has just restarted with a head for each log. */
async function restartedWith(fleet) {
  const first = await treewitnessFor(fleet);
  await fleet.run(first, CONNECTIONS, 1);
  await first.stop();
  const witness = await start(first.home);
  return [
    witness,
    {
      'first start s': first.readySeconds,
      'ready s': witness.readySeconds,
      'MB when ready': megabytes(witness),
    },
  ];
}

export async function logs40k() {
  const [many, few] = [new Fleet(40_000), new Fleet(CONNECTIONS)];
  const [[large, figures], small] = [await restartedWith(many), await treewitnessFor(few)];
  await few.run(small, CONNECTIONS, 1000);
  const [a, b] = await medians(
    async () => (await many.run(large, CONNECTIONS, 1)).rate,
    async () => (await few.run(small, CONNECTIONS, 600)).rate,
  );
  return { ...figures, 'peak MB': megabytes(large, 'VmHWM'), 'requests/s': a, 'of the 64-log rate': a / b };
}

export const logs400k = async () => (await restartedWith(new Fleet(400_000)))[1];

export async function flood() {
  const fleet = new Fleet(40_000);
  const [witness] = await restartedWith(fleet);
  const honest = fleet.logs.slice(0, 8);
  await fleet.run(witness, honest.length, 1000, honest);
  const [{ origin, id }] = honest;
  const logId = hex(sha256(origin));
  const forged = `${step(1).proof}${origin}\n${step(1).tree}\n— ${origin} ${Buffer.concat([id, honest[0].signer.sign(id)]).toString('base64')}\n`;
  const floods = {
    quiet: [],
    readers: [
      '/',
      '/?q=bench/399',
      `/logs/${logId}`,
      '/api/v1/logs',
      `/api/v1/logs/${logId}/history`,
      `/${logId}/checkpoint`,
    ].map(httpGet),
    forgeries: [httpPost(forged)],
  };
  const figures = {};
  for (const [name, requests] of Object.entries(floods)) {
    const [times, end] = [[], performance.now() + 10_000];
    let answered = 0;
    const done = (status, reply) => {
      if (status !== (name === 'readers' ? 200 : 403)) throw new Error(reply);
      answered++;
    };
    const noise = () =>
      performance.now() < end && requests.length > 0
        ? { bytes: requests[answered % requests.length], done }
        : undefined;
    const paced = (log) => async () =>
      (await sleep(20, performance.now() < end)) && fleet.request(log, times);
    await Promise.all([
      ...Array.from({ length: CONNECTIONS }, () => converse(witness, noise)),
      ...honest.map((log) => converse(witness, paced(log))),
    ]);
    figures[`honest p99 ms, ${name}`] = percentile(times, 0.99);
    if (answered > 0) figures[`${name}/s`] = answered / 10;
  }
  return figures;
}

/** Its requests are signed as it goes: ten minutes' worth would not fit in memory. */
export async function soak() {
  const fleet = new Fleet(CONNECTIONS);
  const witness = await treewitnessFor(fleet);
  const figures = {};
  for (let minute = 1; minute <= 10; minute++) {
    const end = performance.now() + 60_000;
    await Promise.all(
      fleet.logs.map((log) => converse(witness, () => performance.now() < end && fleet.request(log))),
    );
    figures[`minute ${minute}`] =
      `${megabytes(witness).toFixed(0)} MB resident, ${diskMegabytes(witness).toFixed(0)} MB on disk`;
  }
  return { ...figures, cosignatures: fleet.logs.reduce((sum, { next }) => sum + next, 0) };
}
