import type { Command } from 'commander';
import { fromUtf8 } from '../../lib/encoding/utf8.js';
import { messageOf } from '../../lib/errors.js';
import { RequestError, request, type Send } from '../../lib/request.js';
import { parseBaseUrl } from '../../lib/text/values.js';
import { stateWords } from '../../service/condition.js';
import type { LogView, WitnessView } from '../../service/views.js';
import { MIB } from '../../system/files.js';
import { send, sendToSocket } from '../../system/send.js';
import { ago } from '../../system/time.js';
import { loadConfig } from '../config/config.js';
import { socketPath } from '../local-socket.js';
import { configOption, jsonOption } from '../options.js';
import type { Terminal } from '../terminal.js';

interface Target {
  url: string;
  send: Send;
}

/** The socket finds the witness even if it has no port, or took a free one. */
const localWitness = (configFile: string): Target => ({
  url: 'http://localhost',
  send: sendToSocket(socketPath(loadConfig(configFile).localState)),
});

async function fetchLogs({ url, send }: Target): Promise<LogView[]> {
  const logs: LogView[] = [];
  for (let query = ''; ; ) {
    const reply = await request(`${url}/api/v1/logs?limit=1000&all=true${query}`, {
      send,
      maxBytes: 64 * MIB,
    });
    const { items, next } = JSON.parse(fromUtf8(reply));
    logs.push(...items);
    if (next === null) return logs;
    query = `&cursor=${encodeURIComponent(next)}`;
  }
}

function note({
  id,
  state,
  condition,
  evidence,
  last_error,
  last_grew,
  trust,
  notices = [],
}: LogView): string {
  const trouble = (state === 'failing' && last_error) || notices[0];
  const fault = trouble ? `${trouble.code}: ${trouble.message}` : '';
  if (evidence > 0) return `EVIDENCE (${evidence}) at /api/v1/logs/${id}/evidence  ${fault}`;
  if (condition === 'stalled') return `last grew ${ago(last_grew)}  ${fault}`;
  if (condition === 'lagging') return `serves an older head than ours  ${fault}`;
  return fault || (trust === 'first_use' ? 'trusted on first use' : (trust ?? ''));
}

export const define = (command: Command, terminal: Terminal) =>
  command
    .addOption(configOption())
    .option('--url <url>', "the witness's URL, instead of the one that runs on this config")
    .addOption(jsonOption())
    .action(async (options: { config: string; url?: string; json?: boolean }) => {
      const target =
        options.url === undefined
          ? localWitness(options.config)
          : { url: parseBaseUrl(options.url, '--url'), send };
      const held = await fetchLogs(target).catch((error) => {
        throw new Error(`is the witness running? ${messageOf(error)}`);
      });
      // A log can look well while nothing is cosigned at all.
      await request(`${target.url}/healthz`, { send: target.send }).catch((error) =>
        terminal.warn(
          `the witness cannot cosign: ${(error instanceof RequestError && error.reply?.reason) || messageOf(error)}`,
        ),
      );
      const { peers = [] }: WitnessView = JSON.parse(
        fromUtf8(await request(`${target.url}/api/v1/witness`, { send: target.send })),
      );
      for (const { name, error } of peers) if (error) terminal.warn(`the peer ${name}: ${error.message}`);
      const isServed = ({ enabled = true }: LogView) => enabled;
      if (options.json) return terminal.printJson({ items: held.filter(isServed), next: null });
      const logs = held.filter((log) => isServed(log) || log.evidence > 0);
      if (logs.length === 0) return terminal.print('The witness is running, and has no logs.');
      terminal.printTable([
        ['ID', 'LOG', 'PROTOCOL', 'STATE', 'SIZE', 'SEEN', 'DELIVERED', 'NOTE'],
        ...logs.map((log) => [
          log.id.slice(0, 8),
          log.name,
          log.protocol,
          stateWords(log).join(', '),
          log.head?.size ?? '-',
          ago(log.last_seen),
          ago(log.last_delivered),
          note(log),
        ]),
      ]);
    });
