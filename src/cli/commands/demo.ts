import { appendFileSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Command } from 'commander';
import { pino } from 'pino';
import type { DevLog } from '../../dev-log/dev-log.js';
import { TiledDevLog } from '../../dev-log/tiled.js';
import { V0DevLog } from '../../dev-log/v0.js';
import { listen } from '../../http/server.js';
import { toHex } from '../../lib/encoding/hex.js';
import { fromUtf8 } from '../../lib/encoding/utf8.js';
import { formatNamed } from '../../lib/protocols/table.js';
import { request } from '../../lib/request.js';
import { parseDuration } from '../../lib/text/values.js';
import type { LogView } from '../../service/views.js';
import { CleanUp } from '../../system/clean-up.js';
import { send } from '../../system/send.js';
import { loadConfig } from '../config/config.js';
import { initialise } from '../set-up.js';
import type { Terminal } from '../terminal.js';
import { startService } from '../wiring/serve.js';

/** Asks the witness's API, as anyone could, until it shows what the demo is about to say. */
async function until(witnessUrl: string, log: DevLog, holds: (view: LogView) => boolean): Promise<LogView> {
  for (let attempt = 0; attempt < 400; attempt++) {
    const view: LogView = JSON.parse(
      fromUtf8(await request(`${witnessUrl}/api/v1/logs/${log.adapter.id}`, { send })),
    );
    if (holds(view)) return view;
    await sleep(25);
  }
  throw new Error('the witness did not do what the demo expects');
}

async function grow(witnessUrl: string, log: DevLog, leaves: number, remark: string): Promise<string> {
  log.grow(leaves);
  log.rotate();
  const { head, protocol } = await until(
    witnessUrl,
    log,
    (view) => view.head?.size === String(log.tree.size),
  );
  return `  cosigned  ${protocol.padEnd(9)}  size ${head?.size.padEnd(3)}  root ${head?.root_hash.slice(0, 16)}…  ${remark}`;
}

const shellWord = (word: string): string =>
  /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;

async function play(listenOn: string, terminal: Terminal, cleanUp: CleanUp): Promise<void> {
  const dir = mkdtempSync(join(tmpdir(), 'treewitness-demo-'));
  cleanUp.add(() => rmSync(dir, { recursive: true, force: true }));
  const { configFile, publicKey } = await initialise({ name: 'demo.example/witness', dir, listen: listenOn });
  const liar = new V0DevLog('sigsum/v0', { witnesses: [publicKey] });
  const logs = [
    liar,
    new V0DevLog('st/v0', { witnesses: [publicKey] }),
    new TiledDevLog('demo.example/tiled-log'),
  ];
  for (const log of logs) {
    log.grow(3);
    log.rotate();
    const server = await listen(log.app, { host: '127.0.0.1', port: 0 });
    cleanUp.add(server.close);
    appendFileSync(configFile, `\n${log.configTable(server.url)}poll_interval = "100ms"\n`);
  }
  const { url = '', stop } = await startService(loadConfig(configFile), pino({ enabled: false }));
  cleanUp.add(stop);

  terminal.print(
    `A real witness and ${logs.length} dev logs are running on loopback, with throwaway keys.`,
    '',
  );
  for (const log of logs) terminal.print(await grow(url, log, 0, 'trusted on first use'));
  for (const log of logs) terminal.print(await grow(url, log, 4, 'proven to extend the last head'));

  terminal.print('', `The ${liar.adapter.format} log now rewrites its first leaf: a fork.`);
  liar.fork();
  const { last_error: refusal } = await until(url, liar, (view) => view.last_error?.code === 'root_mismatch');
  terminal.print(
    `  refused   ${liar.adapter.format}  ${refusal?.code}: ${refusal?.message}`,
    '',
    'It returns to its honest history.',
  );
  liar.unfork();
  terminal.print(await grow(url, liar, 2, 'proven to extend the last head'));

  // It outlives the demo's folder, so that the command works afterwards too.
  const evidenceFile = join(mkdtempSync(join(tmpdir(), 'treewitness-evidence-')), 'fork.json');
  writeFileSync(evidenceFile, await request(`${url}/api/v1/logs/${liar.adapter.id}/evidence/1`, { send }));
  const command = [
    'node',
    process.argv[1] ?? '',
    'verify',
    'evidence',
    evidenceFile,
    '--log-key',
    toHex(liar.adapter.publicKey),
  ];
  terminal.print(
    '',
    'The witness kept both signed heads. Anyone can check them:',
    `  ${command.map(shellWord).join(' ')}`,
  );

  terminal.print(
    '',
    'Open:',
    `  ${url}/`,
    `  ${url}/api/v1/logs`,
    `  ${url}/${liar.adapter.id}/${formatNamed(liar.adapter.format).cosignedPath}`,
    '',
  );
  const timer = setInterval(() => {
    for (const log of logs) {
      log.grow(Math.floor(Math.random() * 5));
      log.rotate();
    }
  }, 2000);
  cleanUp.add(() => clearInterval(timer));
}

export const define = (command: Command, terminal: Terminal) =>
  command
    .option('--listen <address>', 'where the witness serves; port 0 takes a free one', '127.0.0.1:0')
    .option('--duration <time>', 'how long to stay up afterwards (default: 10m on a terminal, otherwise 20s)')
    .action(async (options: { listen: string; duration?: string }) => {
      const duration = options.duration ?? (terminal.host.stdout.isTTY ? '10m' : '20s');
      const durationMs = parseDuration(duration, '--duration');
      const interrupted = terminal.untilStopped();
      const cleanUp = new CleanUp();
      try {
        await play(options.listen, terminal, cleanUp);
        terminal.print(`The demo stops by itself in ${duration}, or at Ctrl-C.`);
        await Promise.race([interrupted, terminal.untilStopped(durationMs)]);
      } finally {
        await cleanUp.run();
      }
    });
