import { Command, Option } from 'commander';
import { type Config, loadConfig } from '../config/config.js';
import { InputError } from '../files.js';
import { StoreError } from '../store/database.js';
import { resetGuard } from '../store/open.js';
import { describeHold } from '../store/standing.js';
import type { RecordStore } from '../store/store.js';
import { nextSecond } from '../time.js';
import { describePinAhead, moveToPin, pinAhead } from '../witness/pins.js';
import { configOption } from './options.js';
import { print } from './output.js';
import { openForCommand } from './store.js';

const RISK =
  'This key may have cosigned heads that the store does not hold. If you go on, a log that saw them can have this key ' +
  'cosign a fork of them. Only a new key is free of that risk. To take it, run this again with --accept-risk.';

async function findProblem(store: RecordStore, { logs }: Config): Promise<string | undefined> {
  const hold = await store.standing.readHold();
  if (hold) return `the store ${describeHold(hold)}`;
  for (const { id, name, trustedHead } of logs) {
    const last = trustedHead && (await store.head(id));
    const pin = pinAhead(last, trustedHead);
    if (last && pin) return `${name}: ${describePinAhead(last, pin)}.`;
  }
  return undefined;
}

/** Why the store does not open, if that is something that an operator may overrule. */
function overrulable(error: unknown): StoreError {
  if (!(error instanceof StoreError)) throw error;
  if (error.code === 'damaged')
    throw new InputError('the store is damaged. Move it aside, keep its guard, and run this again.');
  if (!['behind', 'missing', 'copy'].includes(error.code)) throw error;
  return error;
}

async function diagnose(config: Config, moved: boolean): Promise<void> {
  const store = await openForCommand(config, { evenIfHeld: true, accept: moved ? 'move' : undefined }).catch(
    (error) => {
      const { code, message } = overrulable(error);
      throw new InputError(code === 'copy' ? message : `${message} ${RISK}`);
    },
  );
  const problem = await findProblem(store, config).finally(() => store.close());
  if (moved) print("This is now the store's place. Never run the original again.");
  if (problem) throw new InputError(`${problem} ${RISK}`);
  if (!moved) print('The store is sound.');
}

async function acceptRisk(config: Config): Promise<void> {
  // Not yet with the acceptance, so that a store that is locked or another key's stays as it is.
  const refusal = await openForCommand(config, { evenIfHeld: true }).then(
    (store) => store.close(),
    overrulable,
  );
  if (refusal?.code === 'missing') {
    await resetGuard(config);
    return print(
      'The guard is reset. Before you run the witness:',
      '  treewitness init --store-only',
      '  treewitness import <your newest export>',
    );
  }
  const store = await openForCommand(config, { evenIfHeld: true, accept: refusal ? 'risk' : undefined });
  try {
    const since = await nextSecond();
    await store.standing.recover(since);
    for (const log of config.logs) {
      if (await moveToPin(store, log, since)) print(`Moved ${log.name} to its trusted_head.`);
    }
  } finally {
    await store.close();
  }
  print(
    'The store may run. It will take up the heads that it has lost, wherever it is shown our cosignature on them.',
    'If you have an export that is newer than the store, first: treewitness import <that export>',
  );
}

export const recoverCommand = new Command('recover')
  .description('say why the store is refused, and go on with it if you vouch for it')
  .addOption(configOption())
  .addOption(
    new Option('--moved', 'this copy is the newest state, and the original will never run again').conflicts(
      'acceptRisk',
    ),
  )
  .option(
    '--accept-risk',
    'go on with a store that may have forgotten heads, and move held logs to their pins',
  )
  .action(async (options: { config: string; moved?: boolean; acceptRisk?: boolean }) => {
    const config = loadConfig(options.config);
    await (options.acceptRisk ? acceptRisk(config) : diagnose(config, options.moved ?? false));
  });
