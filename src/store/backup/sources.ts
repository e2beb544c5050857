// The files that `import` reads, each as a stream of the same items.
import * as v from 'valibot';
import { nowSeconds } from '../../lib/clock.js';
import type { Primitives } from '../../lib/crypto/primitives.js';
import { FormatError, within } from '../../lib/errors.js';
import type { SignedHead } from '../../lib/log.js';
import type { KnownKeys } from '../../lib/protocols/protocol.js';
import { originId } from '../../lib/protocols/tlog/checkpoint.js';
import { readDumpedCheckpoint, readLitewitnessLine, splitNotes } from '../../lib/protocols/tlog/import.js';
import { checkedListedLog } from '../../lib/protocols/tlog/log-list.js';
import { isPythonHead, openPythonHead } from '../../lib/protocols/v0/import.js';
import { conform } from '../../lib/text/fields.js';
import { parseJson } from '../../lib/text/json.js';
import { quote } from '../../lib/text/quote.js';
import { refusePacked } from '../../lib/text/saved.js';
import { MIB, readChunks, readSaved, readSavedLines } from '../../system/files.js';
import type { DiscoveredLog } from '../log-records.js';
import { ExportReader } from './export-reader.js';
import { type HeadItem, type ImportContext, type Item, logItem, orWarning, warning } from './items.js';

const MAX_LINE_LENGTH = 8 * MIB;

type Lines = Iterable<string> | AsyncIterable<string>;

/** A head that another program has kept, perhaps with our cosignature. */
const foreignHead = (id: string, head: SignedHead, cosignedAt = nowSeconds()): HeadItem => ({
  type: 'head',
  id,
  head: { cosignature: '', ...head, cosigner: '', cosignedAt, trust: 'imported' },
  history: [],
});

function litewitnessItems(value: unknown, primitives: Primitives): Item[] {
  const { origin, vkeys, bastions, head } = readLitewitnessLine(value);
  const listed = orWarning("the log's keys", () => [
    { ...logItem({ origin, vkeys }, primitives), isSwitchedOff: vkeys.length === 0 },
  ]);
  return [...listed, { ...foreignHead(originId(origin, primitives), head), origin, bastions }];
}

function pythonItem(text: string, { configured }: ImportContext): Item {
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

/** The first that is not blank, and the next. */
function firstLines(path: string, name: string): [string, string] {
  let first = '';
  for (const line of readSavedLines(path, MAX_LINE_LENGTH, name)) {
    if (first.trim() !== '') return [first, line];
    first = line;
  }
  return [first, ''];
}

async function* checkpointItems(path: string, name: string, known: ImportContext): AsyncGenerator<Item> {
  const { witnessKey, noteKeys, configured, primitives } = known;
  const listed = new Map<string, DiscoveredLog>();
  for await (const [id, log] of known.store.logs.discovered()) listed.set(id, log);
  function keysOf(id: string): KnownKeys {
    const record = listed.get(id);
    const log =
      configured.get(id)?.adapter ?? (record && checkedListedLog(record.origin, record.vkeys, primitives));
    return { log, witnessKeys: [witnessKey], noteKeys };
  }
  for (const { line, note } of splitNotes(readSavedLines(path, MAX_LINE_LENGTH, name))) {
    const place = `${name}: line ${line}`;
    const { id, origin, head, asVerified, cosignedAt } = within(place, () =>
      readDumpedCheckpoint(note, keysOf, primitives),
    );
    yield { ...foreignHead(id, head, cosignedAt), origin, hadOurCosignature: cosignedAt !== undefined };
    if (head.signed !== '') continue;
    yield { type: 'dumped', id, note: asVerified };
    yield warning(
      `${place}: kept only the size and root of ${quote(origin)}, as no key that we know for that log has signed it`,
    );
  }
}

/** An earlier release exported a list's entry of any size. Its contact comes last, so a cut line may have the rest. */
function withoutExcess(start: string): string {
  if (!start.startsWith('{"type":"log",'))
    throw new FormatError(`it is longer than the limit of ${MAX_LINE_LENGTH / MIB} MiB`);
  const contact = start.indexOf(',"contact":"');
  return contact < 0 ? '{"type":"log"}' : `${start.slice(0, contact)}}`;
}

export async function* jsonItems(lines: Lines, name: string, known: ImportContext): AsyncGenerator<Item> {
  let reader: ExportReader | 'litewitness' | undefined;
  let number = 0;
  for await (const line of lines) {
    const place = `${name}: line ${++number}`;
    const text = line.length > MAX_LINE_LENGTH ? within(place, () => withoutExcess(line)) : line;
    if (text !== line)
      yield warning(`${place}: left out a listed log's contact, or all of its entry, as it is too long`);
    if (text.trim() === '') continue;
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
      reader ??= 'type' in value ? new ExportReader(known) : 'litewitness';
      return reader === 'litewitness' ? litewitnessItems(value, known.primitives) : reader.read(value);
    });
    for (const item of items) yield item.type === 'warning' ? warning(`${place}: ${item.message}`) : item;
  }
  if (!reader) throw new FormatError(`${name} is empty`);
  if (reader !== 'litewitness' && !reader.ended)
    throw new FormatError(`${name} is cut short: it has no end line`);
}

/** `name` is the file's, for errors. */
export async function* readItems(path: string, name: string, known: ImportContext): AsyncGenerator<Item> {
  refuseBinary(path, name);
  const [first, second] = firstLines(path, name);
  // A checkpoint's second line is its size.
  if (/^\d+\s*$/.test(second)) yield* checkpointItems(path, name, known);
  else if (isPythonHead(first)) yield readSaved(path, MIB, (whole) => pythonItem(whole, known));
  else yield* jsonItems(readSavedLines(path, MAX_LINE_LENGTH, name), name, known);
}
