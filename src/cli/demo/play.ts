// What the demo does and says.

import { randomBytes } from 'node:crypto';
import { mkdtempSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { DevLog } from '../../dev-log/dev-log.js';
import { TiledDevLog } from '../../dev-log/tiled.js';
import { V0DevLog } from '../../dev-log/v0.js';
import { toHex } from '../../lib/encoding.js';
import { describeEvidence } from '../../lib/forks/evidence.js';
import { formatNamed } from '../../lib/protocols/formats.js';
import { SHORT_ID_DIGITS } from '../../service/logs/known-log.js';
import type { CleanUp } from '../../system/clean-up.js';
import { shellWord } from '../options.js';
import type { Terminal } from '../terminal.js';
import { fetchApi, newWitness, type Staged, until } from './stage.js';

const ORIGIN = 'demo.example/tiled-log';
const PEER = 'demo.example/peer';
const EXTENDS = 'extends the last head';

async function grow(witness: Staged, log: DevLog, leaves: number, remark: string): Promise<string> {
  log.grow(leaves);
  log.rotate();
  const { head, protocol } = await until(witness, log, (view) => view.head?.size === String(log.tree.size));
  return `  cosigned  ${protocol.padEnd(9)}  size ${head?.size.padEnd(3)}  root ${head?.root_hash.slice(0, 16)}…  ${remark}`;
}

async function playFork(witness: Staged, liar: DevLog, terminal: Terminal): Promise<void> {
  const { format } = liar.adapter;
  terminal.print('', `The ${format} log now rewrites its first leaf: a fork.`);
  liar.fork();
  const { last_error: refusal } = await until(
    witness,
    liar,
    (view) => view.last_error?.code === 'root_mismatch',
  );
  terminal.print(
    `  refused   ${format}  ${refusal?.code}`,
    `            ${refusal?.message}`,
    '',
    'It returns to its honest history.',
  );
  liar.unfork();
  terminal.print(await grow(witness, liar, 2, EXTENDS));
}

/** `twin` is the same log, as `peer` is shown it. */
async function playSplitView(
  witness: Staged,
  log: DevLog,
  peer: Staged,
  twin: DevLog,
  terminal: Terminal,
): Promise<void> {
  const size = String(log.tree.size);
  terminal.print('', `The witness compares its view of the ${log.adapter.format} log with that of ${PEER}.`);
  for (const leaf of log.tree.leaves) twin.append(leaf);
  twin.rotate();
  await until(witness, log, ({ peers }) => peers[0]?.agreed_size === size);
  terminal.print(
    `  agreed    at size ${size}`,
    '',
    'That log now shows each of them a history of its own.',
    'Each alone sees nothing wrong.',
  );
  terminal.print(await grow(witness, log, 5, 'by the witness'), await grow(peer, twin, 3, 'by its peer'));
  const { condition } = await until(witness, log, ({ peers }) => peers[0]?.result === 'disagrees');
  const evidence = JSON.parse(await fetchApi(witness, log, '/evidence/1'));
  terminal.print('', 'The witness finds the split view by itself.');
  terminal.printTable([[`  ${condition}  `, describeEvidence(evidence)]]);
}

/** The files outlive the demo's folder, so that the commands work afterwards too. */
async function verifyCommands(witness: Staged, liars: Record<string, DevLog>): Promise<string[]> {
  const folder = mkdtempSync(join(tmpdir(), 'treewitness-evidence-'));
  const commands: string[] = [];
  for (const [name, log] of Object.entries(liars)) {
    const file = join(folder, name);
    writeFileSync(file, await fetchApi(witness, log, '/evidence/1'));
    const words = [
      'node',
      process.argv[1] ?? '',
      'verify',
      'evidence',
      file,
      '--log-key',
      toHex(log.signer.publicKey),
    ];
    commands.push(`  ${words.map(shellWord).join(' ')}`);
  }
  return commands;
}

export async function play(listenOn: string, terminal: Terminal, cleanUp: CleanUp): Promise<void> {
  const seed = randomBytes(32);
  const [tiled, twin] = [new TiledDevLog(ORIGIN, seed), new TiledDevLog(ORIGIN, seed)];
  const peer = await (await newWitness(PEER, '127.0.0.1:0', cleanUp)).start([twin]);
  const { publicKey, start } = await newWitness('demo.example/witness', listenOn, cleanUp);
  const liar = new V0DevLog('sigsum/v0', { witnesses: [publicKey] });
  const logs = [liar, new V0DevLog('st/v0', { witnesses: [publicKey] }), tiled];
  for (const log of logs) {
    log.grow(3);
    log.rotate();
  }
  const witness = await start(logs, peer);

  terminal.print(
    `Two real witnesses and ${logs.length} dev logs are running on loopback, with throwaway keys.`,
    '',
  );
  for (const log of logs) terminal.print(await grow(witness, log, 0, 'trusted on first use'));
  for (const log of logs) terminal.print(await grow(witness, log, 4, EXTENDS));
  await playFork(witness, liar, terminal);
  await playSplitView(witness, tiled, peer, twin, terminal);

  terminal.print(
    '',
    'It kept the signed heads. Anyone can check them:',
    ...(await verifyCommands(witness, { 'fork.json': liar, 'split-view.json': tiled })),
    '',
    'Open:',
    `  ${witness.url}/`,
    `  ${witness.url}/logs/${tiled.adapter.id.slice(0, SHORT_ID_DIGITS)}`,
    `  ${witness.url}/api/v1/logs`,
    `  ${witness.url}/${liar.adapter.id.slice(0, SHORT_ID_DIGITS)}/${formatNamed(liar.adapter.format).cosignedPath}`,
    '',
  );
  const timer = setInterval(() => {
    for (const log of [...logs, twin]) {
      log.grow(Math.floor(Math.random() * 5));
      log.rotate();
    }
  }, 2000);
  cleanUp.add(() => clearInterval(timer));
}
