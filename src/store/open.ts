import { toHex } from '../lib/encoding.js';
import {
  type Acceptance,
  type Database,
  DEFAULT_HISTORY_LIMIT,
  isPostgres,
  type OpenOptions,
  type StoreSettings,
} from './database.js';
import { copied, StoreError } from './errors.js';
import { Guard, guardPath } from './guard/guard.js';
import { readGuard } from './guard/record.js';
import { FORMAT, KEYS, type MetaRecord } from './records.js';
import { describeBlock } from './status.js';
import { RecordStore } from './store.js';

export interface Opening {
  evenIfBlocked?: boolean;
  accept?: Acceptance;
  toCosign?: boolean;
  warn?: OpenOptions['warn'];
}

/** A URL may contain a password. */
const storeName = (store: string): string => (isPostgres(store) ? 'the PostgreSQL store' : store);

function optionsOf(
  settings: StoreSettings,
  { accept, toCosign, warn = () => undefined }: Opening,
): OpenOptions {
  const defaultGuard = guardPath(settings.localState ?? settings.store);
  return {
    guard: settings.guard ?? defaultGuard,
    defaultGuard,
    detectCopies: settings.detect_copies ?? true,
    accept,
    toCosign,
    warn,
  };
}

async function openDatabase(store: string, options: OpenOptions, create: boolean): Promise<Database> {
  // A witness loads only its own driver.
  if (!isPostgres(store)) {
    const { LevelDatabase } = await import('./level/database.js');
    return create ? LevelDatabase.create(store, options) : LevelDatabase.open(store, options);
  }
  const { PostgresDatabase } = await import('./postgres/database.js');
  // The default guard is named after the config, and so may be that of the database before.
  return PostgresDatabase.open(store, create ? { ...options, defaultGuard: options.guard } : options, create);
}

/** Forgets what the guard of a lost store has counted, which only an operator may decide. */
export async function resetGuard(settings: StoreSettings): Promise<void> {
  const options = optionsOf(settings, { accept: 'risk' });
  // Sets aside a file that is no guard.
  readGuard(options, storeName(settings.store));
  await Guard.reset(options);
}

/** Safety rule 5: a store belongs to one witness key from the moment that it is made. `since` is for a key that may have cosigned before. */
export async function createStore(
  settings: StoreSettings,
  witnessKey: Uint8Array,
  since?: bigint,
): Promise<RecordStore> {
  const database = await openDatabase(settings.store, optionsOf(settings, { toCosign: true }), true);
  const meta: MetaRecord = {
    format: FORMAT,
    witness_key: toHex(witnessKey),
    since: since?.toString(),
    marks: database.id,
  };
  await database.swap({ key: KEYS.meta, revision: 0, value: JSON.stringify(meta), blockRevision: 0 });
  return new RecordStore(database, settings.history_limit ?? DEFAULT_HISTORY_LIMIT);
}

function checkMeta({ format, witness_key }: MetaRecord, name: string, witnessKey?: Uint8Array): void {
  if (!(format <= FORMAT))
    throw new StoreError(
      'newer',
      `${name} has format ${format}, and this release reads up to ${FORMAT}. Upgrade treewitness.`,
    );
  if (witnessKey && witness_key !== toHex(witnessKey)) {
    const problem = `${name} belongs to the key ${witness_key}, not to ${toHex(witnessKey)}`;
    throw new StoreError('foreign', `${problem}. Set key and store to a pair that belong together.`);
  }
}

export async function openStore(
  settings: StoreSettings,
  witnessKey: Uint8Array | undefined,
  opening: Opening = {},
): Promise<RecordStore> {
  const name = storeName(settings.store);
  const options = optionsOf(settings, opening);
  const database = await openDatabase(settings.store, options, false);
  const store = new RecordStore(database, settings.history_limit ?? DEFAULT_HISTORY_LIMIT, options.warn);
  try {
    const meta = await store.status.meta();
    checkMeta(meta, name, witnessKey);
    const isCopy = database.id !== undefined && meta.marks !== undefined && database.id !== meta.marks;
    if (isCopy && options.detectCopies && !options.accept) throw copied(name);
    const block = await store.status.readBlock();
    // The whole migration: every row of format 1 is one of format 2.
    await store.status.updateMeta({ format: FORMAT, marks: database.id ?? meta.marks });
    if (meta.format < FORMAT)
      options.warn(
        'store_upgraded',
        `Upgraded ${name} from format ${meta.format} to ${FORMAT}. The older release will no longer open it: see "Upgrade" in docs/operations.md.`,
      );
    if (block && !opening.evenIfBlocked) throw new StoreError('blocked', `${name} ${describeBlock(block)}`);
    if (!options.detectCopies || !database.detectsCopies) {
      const reason = options.detectCopies
        ? 'nothing here tells a copy from the original'
        : 'detect_copies is off';
      options.warn('copies_undetected', `A restored copy of ${name} would go unnoticed: ${reason}.`);
    }
    return store;
  } catch (error) {
    await database.close();
    throw error;
  }
}
