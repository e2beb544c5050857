// The files that `import` reads, each as a stream of the same items.
import * as v from 'valibot';
import { native } from '../../keys/native.js';
import { fromBase64 } from '../../lib/encoding/base64.js';
import { fromDecimal } from '../../lib/encoding/u64.js';
import { FormatError, isBadSignature, within } from '../../lib/errors.js';
import { openHead, originId } from '../../lib/log.js';
import { HASH_BYTES } from '../../lib/merkle/hash.js';
import { checkOrigin } from '../../lib/protocols/tlog/checkpoint.js';
import { conform, parsed } from '../../lib/text/fields.js';
import { parseJson } from '../../lib/text/json.js';
import { restoreWireText } from '../../lib/text/saved.js';
import { MIB, readSaved, readSavedLines } from '../../system/files.js';
import { nowSeconds } from '../../system/time.js';
import type { CosignedHead } from '../../witness/store.js';
import { ExportReader } from './export-reader.js';
import { type Item, type Known, logItem, orWarning, warning } from './items.js';

const MAX_LINE_LENGTH = 8 * MIB;

const imported = () =>
  ({ cosignature: '', cosigner: '', cosignedAt: nowSeconds(), trust: 'imported' }) as const;

/** A line of `witnessctl list-logs`. It has no signature to check. */
const litewitnessSchema = v.object({
  origin: parsed(checkOrigin),
  size: v.pipe(v.number(), v.transform(String), parsed(fromDecimal)),
  root_hash: parsed((text, what) => fromBase64(text, what, HASH_BYTES)),
  keys: v.nullish(v.array(v.string()), []),
});

function litewitnessItems(value: unknown): Item[] {
  const { origin, size, root_hash: root, keys } = conform(litewitnessSchema, value);
  const head: CosignedHead = { protocol: 'tlog', size, root, timestamp: null, signed: '', ...imported() };
  // Without a key, it would only keep a list from bringing the log.
  const listed = keys.length > 0 ? orWarning("the log's keys", () => [logItem({ origin, vkeys: keys })]) : [];
  return [...listed, { type: 'head', id: originId(origin, native), head, history: [] }];
}

/** The Python witness's file does not name its log, so the signature must. */
function pythonItem(text: string, { configured }: Known): Item {
  for (const { id, keys } of configured.values()) {
    if (keys.protocol === 'tlog' || /^key_hash=/m.test(text) !== (keys.protocol === 'st/v0')) continue;
    try {
      return { type: 'head', id, head: { ...openHead(keys, text, native), ...imported() }, history: [] };
    } catch (error) {
      if (!isBadSignature(error)) throw error;
    }
  }
  throw new FormatError(
    'no v0 log in the config has signed this head; add its [[log]] table first',
    'bad_signature',
  );
}

/** `name` is the file's, for errors. */
export async function* readItems(path: string, name: string, known: Known): AsyncGenerator<Item> {
  let reader: ExportReader | 'litewitness' | undefined;
  let number = 0;
  for await (const text of readSavedLines(path, MAX_LINE_LENGTH)) {
    number++;
    if (text.trim() === '') continue;
    if (!reader && /^\w+=/.test(text))
      return yield readSaved(path, MIB, (whole) => pythonItem(restoreWireText(whole), known));
    const place = `${name}: line ${number}`;
    const items = within(place, () => {
      const value = conform(v.looseObject({}), parseJson(text));
      reader ??= 'type' in value ? new ExportReader(known) : 'litewitness';
      return reader === 'litewitness' ? litewitnessItems(value) : reader.read(value);
    });
    for (const item of items) yield item.type === 'warning' ? warning(`${place}: ${item.message}`) : item;
  }
  if (!reader) throw new FormatError(`${name} is empty`);
  if (reader !== 'litewitness' && !reader.ended)
    throw new FormatError(`${name} is cut short: it has no end line`);
}
