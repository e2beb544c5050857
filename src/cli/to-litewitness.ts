// `export --format litewitness`: our heads as SQL for its database, since it has no import.
import type { Config } from '../daemon/config/config.js';
import { toBase64, toHex, toUtf8 } from '../lib/encoding.js';
import { InputError } from '../lib/errors.js';
import { emptyRoot, type TreeHead } from '../lib/merkle/hash.js';
import { decodeCheckedVkey, KeyType } from '../lib/note/keys.js';
import { NAMED_LOG_FORMAT, originOfHead } from '../lib/protocols/formats.js';
import { quote } from '../lib/text/quote.js';
import { count } from '../lib/text/values.js';
import { keysOf } from '../service/reads/views.js';
import type { RecordStore } from '../store/store.js';

const MAX_SIZE = 2n ** 63n - 1n;

interface Log {
  origin: string;
  vkeys: string[];
  head?: TreeHead;
  pin?: TreeHead;
}

const literal = (text: string): string =>
  /^[ -&(-~]*$/.test(text) ? `'${text}'` : `CAST(x'${toHex(toUtf8(text))}' AS TEXT)`;

/** Also those that we no longer serve: a list could bring one to litewitness, which would start it afresh. */
export async function logsToHandOver(
  config: Config,
  store: RecordStore,
  warn: (text: string) => void,
): Promise<Log[]> {
  const logs = new Map<string, Log>();
  for await (const [id, log] of store.logs.discovered()) logs.set(id, log);
  for (const { id, name } of config.switchedOff.filter(({ adapter }) => adapter.origin))
    logs.set(id, { origin: name, vkeys: [] });
  for (const log of config.logs) {
    const { id, name, adapter, pull, trustedHead: pin } = log;
    if (adapter.origin) logs.set(id, { origin: name, vkeys: keysOf(log, await store.head(id)), pin });
    if (!adapter.origin) warn(`${quote(name)} is left out: litewitness serves no ${adapter.format} log`);
    else if (pull) warn(`${quote(name)} will have to push: litewitness pulls no log`);
  }
  for await (const [id, { protocol, signed, size, root }] of store.heads()) {
    if (protocol !== NAMED_LOG_FORMAT.name) continue;
    const origin =
      logs.get(id)?.origin ??
      originOfHead({ protocol, signed: signed || ((await store.logs.dumped(id)) ?? '') });
    if (!origin)
      throw new InputError(
        `the store has a head of the log ${id}, but not its origin, so litewitness could cosign a fork of it. Give it a [[log]] table, if only with enabled = false`,
      );
    logs.set(id, { vkeys: [], ...logs.get(id), origin: structuredClone(origin), head: { size, root } });
  }
  return [...logs.values()];
}

const isEd25519 = (vkey: string): boolean => decodeCheckedVkey(vkey).type === KeyType.ed25519;

function obstacleTo({ vkeys, head, pin }: Log): string | undefined {
  if ((head?.size ?? 0n) > MAX_SIZE) return 'its size is too large for litewitness';
  if ((head?.size ?? 0n) < (pin?.size ?? 0n)) return 'it has not reached its pin, and litewitness has none';
  return vkeys.some(isEd25519) ? undefined : 'litewitness takes only Ed25519 keys';
}

/** One transaction, for a new database or the one that the heads once came from. No head in it moves back. */
export async function* litewitnessSql(config: Config, store: RecordStore, warn: (text: string) => void) {
  const logs = await logsToHandOver(config, store, warn);
  const empty = { size: 0n, root: emptyRoot() };
  yield '.bail on\nBEGIN;\n';
  for (const log of logs) {
    const [origin, { size, root }] = [literal(log.origin), log.head ?? empty];
    yield `INSERT INTO log (origin, tree_size, tree_hash) VALUES (${origin}, ${size}, '${toBase64(root)}') ON CONFLICT (origin) DO UPDATE SET tree_size = excluded.tree_size, tree_hash = excluded.tree_hash WHERE excluded.tree_size > tree_size;\n`;
    const remark = literal(`It keeps a head of ${quote(log.origin)} that we lack: has the key run twice?`);
    yield `SELECT ${remark} FROM log WHERE origin = ${origin} AND tree_hash <> '${toBase64(root)}';\n`;
    yield `DELETE FROM key WHERE origin = ${origin};\n`;
    // Without keys, a log is switched off, and no list brings it back.
    const obstacle = obstacleTo(log);
    if (obstacle && log.vkeys.length > 0) warn(`${quote(log.origin)} will be switched off: ${obstacle}`);
    for (const vkey of obstacle ? [] : log.vkeys.filter(isEd25519))
      yield `INSERT INTO key (origin, key) VALUES (${origin}, ${literal(vkey)});\n`;
  }
  yield `COMMIT;\nSELECT 'Stored ${count(logs.length, 'log')}.';\n`;
}
