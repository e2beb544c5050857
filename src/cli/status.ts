import { Command } from 'commander';
import { request } from '../client/http.js';
import { loadConfig } from '../config/config.js';
import { formatAddress, parseBaseUrl } from '../config/values.js';
import { MIB } from '../files.js';
import { messageOf } from '../formats/errors.js';
import { fromUtf8 } from '../formats/text.js';
import type { LogView } from '../http/views.js';
import { send } from '../pull/send.js';
import { ago } from '../time.js';
import { configOption, jsonOption } from './options.js';
import { print, printJson, printTable } from './output.js';

function localUrl(configFile: string): string {
  const { host, port } = loadConfig(configFile).listen;
  return `http://${formatAddress({ host: { '0.0.0.0': '127.0.0.1', '::': '::1' }[host] ?? host, port })}`;
}

async function fetchLogs(url: string): Promise<LogView[]> {
  const logs: LogView[] = [];
  for (let query = ''; ; ) {
    const reply = await request(`${url}/api/v1/logs?limit=1000${query}`, { send, maxBytes: 64 * MIB });
    const { items, next } = JSON.parse(fromUtf8(reply));
    logs.push(...items);
    if (next === null) return logs;
    query = `&cursor=${encodeURIComponent(next)}`;
  }
}

function note({ state, last_error, trust }: LogView): string {
  if (state === 'failing' && last_error) return `${last_error.code}: ${last_error.message}`;
  return trust === 'first_use' ? 'trusted on first use' : (trust ?? '');
}

export const statusCommand = new Command('status')
  .description('show the logs of a running witness')
  .addOption(configOption())
  .option('--url <url>', "the witness's URL, instead of the config's listen address")
  .addOption(jsonOption())
  .action(async (options: { config: string; url?: string; json?: boolean }) => {
    const url = options.url === undefined ? localUrl(options.config) : parseBaseUrl(options.url, '--url');
    const logs = await fetchLogs(url).catch((error) => {
      throw new Error(`is the witness running at ${url}? ${messageOf(error)}`);
    });
    if (options.json) return printJson({ items: logs, next: null });
    if (logs.length === 0) return print('The witness is running, and has no logs.');
    printTable([
      ['ID', 'LOG', 'PROTOCOL', 'STATE', 'SIZE', 'SEEN', 'DELIVERED', 'NOTE'],
      ...logs.map((log) => [
        log.id.slice(0, 8),
        log.name,
        log.protocol,
        log.state,
        log.head?.size ?? '-',
        ago(log.last_seen),
        ago(log.last_delivered),
        note(log),
      ]),
    ]);
  });
