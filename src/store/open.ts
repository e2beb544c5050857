import { toHex } from '../formats/encoding.js';
import { type Database, StoreError, untrustworthy } from './database.js';
import { guardPath } from './guard.js';
import { LevelDatabase } from './level.js';
import { FORMAT, KEYS, type MetaRecord } from './records.js';
import { RecordStore } from './store.js';

export const DEFAULT_HISTORY_LIMIT = 1000;

export interface StoreSettings {
  /** A LevelDB folder, or a PostgreSQL URL. */
  store: string;
  /** Where this process keeps its guard and its socket, before their suffixes. Default: `store`. */
  localState?: string;
  history_limit?: number;
}

export const isPostgres = (store: string): boolean => /^postgres(ql)?:\/\//.test(store);

export const guardFileOf = ({ store, localState = store }: StoreSettings): string => guardPath(localState);

/** A URL may hold a password. */
const storeName = (store: string): string => (isPostgres(store) ? 'the PostgreSQL store' : store);

async function openDatabase(settings: StoreSettings, create: boolean): Promise<Database> {
  const { store } = settings;
  if (!isPostgres(store)) return create ? LevelDatabase.create(store) : LevelDatabase.open(store);
  // Most witnesses never load the driver.
  const { PostgresDatabase } = await import('./postgres.js');
  return PostgresDatabase.open(store, guardFileOf(settings), create);
}

/** Safety rule 5: a store belongs to one witness key, from the moment that it is made. */
export async function createStore(settings: StoreSettings, witnessKey: Uint8Array): Promise<RecordStore> {
  const database = await openDatabase(settings, true);
  const meta: MetaRecord = { format: FORMAT, witness_key: toHex(witnessKey) };
  await database.swap({ key: KEYS.meta, revision: 0, value: JSON.stringify(meta) });
  return new RecordStore(database, settings.history_limit ?? DEFAULT_HISTORY_LIMIT);
}

export async function openStore(
  settings: StoreSettings,
  witnessKey: Uint8Array,
  { evenIfHeld = false } = {},
): Promise<RecordStore> {
  const name = storeName(settings.store);
  const database = await openDatabase(settings, false);
  try {
    const row = await database.get(KEYS.meta);
    if (!row) throw untrustworthy('damaged', `${name} does not say whose store it is`);
    const meta: MetaRecord = JSON.parse(row.value);
    if (meta.format !== FORMAT) {
      throw new StoreError(
        'newer',
        `${name} has format ${meta.format}, and this release reads ${FORMAT}. Upgrade treewitness.`,
      );
    }
    if (meta.witness_key !== toHex(witnessKey)) {
      const problem = `${name} belongs to the key ${meta.witness_key}, not to ${toHex(witnessKey)}`;
      throw new StoreError('foreign', `${problem}. Set key and store to a pair that belong together.`);
    }
    const hold = (await database.get(KEYS.hold))?.value;
    if (hold && !evenIfHeld) throw new StoreError('held', `${name} ${hold}`);
    return new RecordStore(database, settings.history_limit ?? DEFAULT_HISTORY_LIMIT);
  } catch (error) {
    await database.close();
    throw error;
  }
}
