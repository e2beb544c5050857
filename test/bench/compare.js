// Beside other witnesses, and beside the cryptography alone.
import { native, nativeSigner } from '../../dist/keys/native/primitives.js';
import { seed } from '../support/tools.js';
import { CONNECTIONS, Fleet, step } from './fleet.js';
import { medians, percentile } from './load.js';
import {
  litewitnessFor,
  onPostgresFor,
  sunlightFor,
  treewitnessFor,
  withAgentFor,
  withMldsaFor,
} from './witnesses.js';

/** Ours name the peer that they are measured by. litewitness always signs through ssh-agent. */
const CONTENDERS = {
  Sunlight: [sunlightFor],
  litewitness: [litewitnessFor],
  treewitness: [treewitnessFor, 'Sunlight'],
  'with ML-DSA': [withMldsaFor, 'Sunlight'],
  'on PostgreSQL': [onPostgresFor, 'Sunlight'],
  'key in ssh-agent': [withAgentFor, 'litewitness'],
};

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

async function compared(unit, logs, measure) {
  const fleets = [];
  const contenders = {};
  for (const [name, [startFor, peer]] of Object.entries(CONTENDERS)) {
    const fleet = new Fleet(logs);
    const witness = await startFor(fleet);
    // With its history full, each commit of ours also prunes.
    const { rate } = await fleet.run(witness, logs, peer ? 1000 : 100);
    fleets.push(fleet);
    contenders[name] = () => measure(witness, fleet, rate);
  }
  const results = await medians(contenders, 9);
  const figures = {};
  for (const [name, [, peer]] of Object.entries(CONTENDERS)) {
    figures[`${name}, ${unit}`] = results[name];
    if (peer) figures[`${name} ÷ ${peer}`] = results[name] / results[peer];
  }
  return { ...figures, 'cosignatures verified': fleets.reduce((sum, { verified }) => sum + verified, 0) };
}

const TURN_SECONDS = 1.5;

export const rate = () =>
  compared('requests/s', CONNECTIONS, async (witness, fleet, expectedRate) => {
    const rounds = Math.ceil((TURN_SECONDS * expectedRate) / CONNECTIONS);
    return (await fleet.run(witness, CONNECTIONS, rounds)).rate;
  });

export const latency = () =>
  compared('ms', 1, async (witness, fleet) => percentile((await fleet.run(witness, 1, 1000)).times, 0.5));
