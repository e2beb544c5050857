// The files that `import` reads, each as a stream of the same items.
import * as v from 'valibot';
import { nowSeconds } from '../../lib/clock.js';
import type { Primitives } from '../../lib/crypto/primitives.js';
import { FormatError, within } from '../../lib/errors.js';
import type { SignedHead } from '../../lib/log.js';
import type { KnownKeys } from '../../lib/protocols/protocol.js';
import { originId } from '../../lib/protocols/tlog/checkpoint.js';
import { readDumpedCheckpoint, splitNotes } from '../../lib/protocols/tlog/dump.js';
import { readLitewitnessLine } from '../../lib/protocols/tlog/litewitness.js';
import { checkedListedLog } from '../../lib/protocols/tlog/log-list.js';
import { isPythonHead, openPythonHead } from '../../lib/protocols/v0/python-witness.js';
import { conform } from '../../lib/text/fields.js';
import { parseJson } from '../../lib/text/json.js';
import { refusePacked } from '../../lib/text/packed.js';
import { quote } from '../../lib/text/quote.js';
import { MIB, readChunks, readSaved, readSavedLines } from '../../system/files.js';
import type { DiscoveredLog } from '../records.js';
import { ExportReader } from './export-reader.js';
import { type HeadItem, type Item, type Known, logItem, orWarning, warning } from './items.js';
import { Scale } from './scale.js';

const MAX_LINE_LENGTH = 8 * MIB;

/** A head that another program has kept, perhaps with our cosignature. */
const foreignHead = (id: string, head: SignedHead, cosignedAt = nowSeconds()): HeadItem => ({
  type: 'head',
  id,
  head: { cosignature: '', ...head, cosigner: '', cosignedAt, trust: 'imported' },
  history: [],
});

function litewitnessItems(value: unknown, primitives: Primitives): Item[] {
  const { origin, vkeys, head } = readLitewitnessLine(value);
  // Without a key, it would only keep a list from bringing the log.
  const listed =
    vkeys.length > 0 ? orWarning("the log's keys", () => [logItem({ origin, vkeys }, primitives)]) : [];
  return [...listed, { ...foreignHead(originId(origin, primitives), head), origin }];
}

function pythonItem(text: string, { configured }: Known): Item {
  const logs = [...configured.values()].map(({ adapter }) => adapter);
  const { id, head } = openPythonHead(text, logs);
  return foreignHead(id, head);
}

function refuseBinary(path: string, name: string): void {
  const [start = new Uint8Array()] = readChunks(path, MIB);
  within(name, () => refusePacked(start, '| treewitness import -'));
  if (Buffer.from(start).toString('latin1', 0, 16) === 'SQLite format 3\0')
    throw new FormatError(
      `${name} is an SQLite database. To dump it, see "From another program" in docs/operations.md`,
    );
}

/** A checkpoint's second line is its size. */
function startsWithCheckpoint(path: string, name: string): boolean {
  let hasOrigin = false;
  for (const line of readSavedLines(path, MAX_LINE_LENGTH, name)) {
    if (hasOrigin) return /^\d+\s*$/.test(line);
    hasOrigin = line.trim() !== '';
  }
  return false;
}

async function* checkpointItems(path: string, name: string, known: Known): AsyncGenerator<Item> {
  const { witnessKey, noteKeys, configured, primitives } = known;
  const listed = new Map<string, DiscoveredLog>();
  for await (const [id, log] of known.discovered()) listed.set(id, log);
  function keysOf(id: string): KnownKeys {
    const record = listed.get(id);
    const log =
      configured.get(id)?.adapter ?? (record && checkedListedLog(record.origin, record.vkeys, primitives));
    return { log, witnessKeys: [witnessKey], noteKeys };
  }
  for (const { line, note } of splitNotes(readSavedLines(path, MAX_LINE_LENGTH, name))) {
    const place = `${name}: line ${line}`;
    const { id, origin, head, cosignedAt } = within(place, () =>
      readDumpedCheckpoint(note, keysOf, primitives),
    );
    yield { ...foreignHead(id, head, cosignedAt), origin, vouched: cosignedAt !== undefined };
    if (head.signed === '')
      yield warning(
        `${place}: kept only the size and root of ${quote(origin)}, as no key that we know for that log has signed it`,
      );
  }
}

async function* itemsOf(path: string, name: string, known: Known, scale: Scale): AsyncGenerator<Item> {
  refuseBinary(path, name);
  if (startsWithCheckpoint(path, name)) return yield* checkpointItems(path, name, known);
  let reader: ExportReader | 'litewitness' | undefined;
  let number = 0;
  for (const text of readSavedLines(path, MAX_LINE_LENGTH, name)) {
    number++;
    if (text.trim() === '') continue;
    if (!reader && isPythonHead(text)) return yield readSaved(path, MIB, (whole) => pythonItem(whole, known));
    const place = `${name}: line ${number}`;
    const items = within(place, () => {
      if (!reader && !/^\W*[{[]/.test(text))
        throw new FormatError(`this is not JSON, nor the start of a checkpoint: ${quote(text)}`);
      if (!reader && /^\s*(\[|\{\s*$)/.test(text))
        throw new FormatError(
          "expected one JSON object on each line. Rewrite it: jq -c 'arrays[], objects' FILE",
        );
      const value = conform(v.looseObject({}), parseJson(text));
      if (!reader && !('type' in value || 'origin' in value))
        throw new FormatError('this JSON is neither an export nor the output of `witnessctl list-logs`');
      reader ??= 'type' in value ? new ExportReader(known, scale) : 'litewitness';
      return reader === 'litewitness' ? litewitnessItems(value, known.primitives) : reader.read(value);
    });
    for (const item of items) yield item.type === 'warning' ? warning(`${place}: ${item.message}`) : item;
  }
  if (!reader) throw new FormatError(`${name} is empty`);
  if (reader !== 'litewitness' && !reader.ended)
    throw new FormatError(`${name} is cut short: it has no end line`);
}

/** `name` is the file's, for errors. */
export async function* readItems(path: string, name: string, known: Known): AsyncGenerator<Item> {
  const scale = new Scale(known.configured.size);
  for await (const item of itemsOf(path, name, known, scale)) {
    scale.add(item);
    yield item;
  }
}
