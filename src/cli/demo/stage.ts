// Real witnesses and dev logs on loopback, in a temporary folder.

import { appendFileSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { pino } from 'pino';
import { loadConfig } from '../../daemon/config/config.js';
import { startService } from '../../daemon/serve.js';
import type { DevLog } from '../../dev-log/dev-log.js';
import { listen } from '../../http/server.js';
import { fromUtf8 } from '../../lib/encoding.js';
import { encodeVkey, KeyType, noteKey } from '../../lib/note/keys.js';
import { request } from '../../lib/request.js';
import type { LogView } from '../../service/reads/views.js';
import type { CleanUp } from '../../system/clean-up.js';
import { send } from '../../system/send.js';
import { DEFAULT_CONFIG } from '../options.js';
import { initialise } from '../set-up.js';

const QUICKLY = 'poll_interval = "100ms"\n';

export interface Staged {
  url: string;
  /** The lines that make another witness compare views with this one. */
  peerTable: string;
}

/** Makes a witness. It is started later, as a v0 log must be told its key first. */
export async function newWitness(name: string, listenOn: string, cleanUp: CleanUp) {
  const dir = mkdtempSync(join(tmpdir(), 'treewitness-demo-'));
  cleanUp.add(() => rmSync(dir, { recursive: true, force: true }));
  const configFile = join(dir, DEFAULT_CONFIG);
  const { publicKey } = await initialise(configFile, { name, listen: listenOn });
  const vkey = encodeVkey(noteKey(name, KeyType.ed25519Cosignature, publicKey));

  async function start(logs: DevLog[], peer?: Staged): Promise<Staged> {
    for (const log of logs) {
      const server = await listen(log.app, { host: '127.0.0.1', port: 0 });
      cleanUp.add(server.close);
      appendFileSync(configFile, `\n${log.configTable(server.url)}${QUICKLY}`);
    }
    if (peer) appendFileSync(configFile, `\n${peer.peerTable}`);
    const { url = '', stop } = await startService(loadConfig(configFile), pino({ enabled: false }));
    cleanUp.add(stop);
    return { url, peerTable: `[[peer]]\nvkey = "${vkey}"\nurl = "${url}"\n${QUICKLY}` };
  }
  return { publicKey, start };
}

export const fetchApi = async ({ url }: Staged, log: DevLog, path = ''): Promise<string> =>
  fromUtf8(await request(`${url}/api/v1/logs/${log.adapter.id}${path}`, { send }));

/** Asks the witness's API, as anyone could, until it shows what the demo is about to say. */
export async function until(
  witness: Staged,
  log: DevLog,
  isReady: (view: LogView) => boolean,
): Promise<LogView> {
  for (let attempt = 0; attempt < 400; attempt++) {
    const view: LogView = JSON.parse(await fetchApi(witness, log));
    if (isReady(view)) return view;
    await sleep(25);
  }
  throw new Error('the witness did not do what the demo expects');
}
