// Beside other witnesses, and beside the cryptography alone.
import { native, nativeSigner } from '../../dist/keys/native/primitives.js';
import { buildRelease, PREVIOUS_RELEASE } from '../support/releases.js';
import { seed } from '../support/tools.js';
import { CONNECTIONS, Fleet, step } from './fleet.js';
import { inTurns, median, medianRatio } from './load.js';
import {
  litewitnessFor,
  onPostgresFor,
  sunlightFor,
  treewitnessFor,
  withAgentFor,
  withMldsaFor,
  withSignerFor,
} from './witnesses.js';

const previous = (startFor) => async (fleet) => startFor(fleet, await buildRelease(PREVIOUS_RELEASE));

/** Each of ours names those that it is measured by. litewitness always signs through ssh-agent. */
const CONTENDERS = {
  Sunlight: [sunlightFor],
  litewitness: [litewitnessFor],
  [PREVIOUS_RELEASE]: [previous(treewitnessFor)],
  treewitness: [treewitnessFor, 'Sunlight', PREVIOUS_RELEASE],
  'with ML-DSA': [withMldsaFor, 'Sunlight'],
  'with a signer': [withSignerFor, 'Sunlight', 'treewitness'],
  'with a signer and ML-DSA': [(fleet) => withSignerFor(fleet, '--mldsa'), 'Sunlight'],
  [`${PREVIOUS_RELEASE} on PostgreSQL`]: [previous(onPostgresFor)],
  'on PostgreSQL': [onPostgresFor, 'Sunlight', `${PREVIOUS_RELEASE} on PostgreSQL`],
  [`${PREVIOUS_RELEASE} with ssh-agent`]: [previous(withAgentFor)],
  'key in ssh-agent': [withAgentFor, 'litewitness', `${PREVIOUS_RELEASE} with ssh-agent`],
};

export function cryptography() {
  const [signer, message, node] = [nativeSigner(seed(1)), Buffer.alloc(100), Buffer.alloc(65)];
  const signature = signer.sign(message);
  // A request takes about one and a half hashes for each line of its proof.
  const lines = Array.from({ length: 100 }, (_, i) => step(i + 1).proof.split('\n').length - 3);
  const hashes = Math.round(1.5 * median(lines));
  const started = performance.now();
  for (let i = 0; i < 20_000; i++) {
    native.verifyEd25519(signature, message, signer.publicKey);
    signer.sign(message);
    for (let hash = 0; hash < hashes; hash++) native.sha256(node);
  }
  const microseconds = (performance.now() - started) / 20;
  return {
    'proof lines': median(lines),
    'µs a request': microseconds,
    'requests/s on one core': 1e6 / microseconds,
  };
}

async function compared(unit, logs, measure) {
  const fleets = [];
  const contenders = {};
  for (const [name, [startFor]] of Object.entries(CONTENDERS)) {
    const fleet = new Fleet(logs);
    const witness = await startFor(fleet);
    // With its history full, each commit of a treewitness also prunes. Only those have a home.
    const { rate } = await fleet.run(witness, logs, witness.home ? 1000 : 100);
    fleets.push(fleet);
    contenders[name] = () => measure(witness, fleet, rate);
  }
  const results = await inTurns(contenders, 40);
  const figures = {};
  for (const [name, [, ...others]] of Object.entries(CONTENDERS)) {
    figures[`${name}, ${unit}`] = median(results[name]);
    for (const other of others) figures[`${name} ÷ ${other}`] = medianRatio(results[name], results[other]);
  }
  return { ...figures, 'cosignatures verified': fleets.reduce((sum, { verified }) => sum + verified, 0) };
}

const TURN_SECONDS = 0.5;

export const rate = () =>
  compared('requests/s', CONNECTIONS, async (witness, fleet, expectedRate) => {
    const rounds = Math.ceil((TURN_SECONDS * expectedRate) / CONNECTIONS);
    return (await fleet.run(witness, CONNECTIONS, rounds)).rate;
  });

export const latency = () =>
  compared('ms', 1, async (witness, fleet) => median((await fleet.run(witness, 1, 200)).times));
