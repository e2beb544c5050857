import { type Command, Option } from 'commander';
import { type Config, loadConfig, storeOf } from '../../daemon/config/config.js';
import { InputError } from '../../lib/errors.js';
import { count } from '../../lib/text/values.js';
import { TRY_SIGNER } from '../../store/errors.js';
import { resetGuard } from '../../store/open.js';
import type { Block } from '../../store/records.js';
import { describeBlock } from '../../store/status.js';
import type { RecordStore } from '../../store/store.js';
import { nextSecond } from '../../system/time.js';
import { contradictsPin, moveToPin } from '../../witness/adopt.js';
import { describePinAhead, pinAhead } from '../../witness/rules.js';
import { recoverFromSigner } from '../from-signer.js';
import { configOption } from '../options.js';
import { acceptable, openForCommand, whyStoreIsRefused } from '../store.js';
import type { Terminal } from '../terminal.js';

const RISK =
  'If the current state exists nowhere, a log that saw what was lost can have this key cosign a fork of it. ' +
  'Only a new key is free of that risk. To take it, run this again with --accept-risk.';

const riskOr = ({ signer }: Config): string => (signer === undefined ? RISK : TRY_SIGNER);

const UNBLOCKED: Record<Block['kind'], string> = {
  retired: 'Ended the retirement. The store that took over must never run again.',
  importing: 'Gave up the unfinished import. Some of its heads may be missing.',
  forgot: 'Lifted the refusal for a forgotten head.',
};

/** Warns of each pin that stops its log or the witness, and says whether there was one. */
async function warnOfPins(store: RecordStore, { logs }: Config, terminal: Terminal): Promise<boolean> {
  const problems: string[] = [];
  for (const log of logs.filter(({ trustedHead }) => trustedHead)) {
    const last = await store.head(log.id);
    const pin = pinAhead(last, log.trustedHead);
    if (last && pin) problems.push(`${log.name}: ${describePinAhead(last, pin)}`);
    if (await contradictsPin(store, log))
      problems.push(`${log.name}: trusted_head contradicts a head that we hold; correct or remove it`);
  }
  for (const problem of problems) terminal.warn(problem);
  return problems.length > 0;
}

async function verdictOn(store: RecordStore): Promise<string> {
  // Only a reading finds damaged history.
  for await (const [id, head] of store.heads()) for await (const _ of store.pastHeads(id, head));
  if (store.damaged.size === 0) return 'The store is sound.';
  return `The history of ${count(store.damaged.size, 'log')} is damaged. No head is lost, so the witness may run.`;
}

async function diagnose(config: Config, moved: boolean, terminal: Terminal): Promise<void> {
  const opening = openForCommand(config, terminal, {
    evenIfBlocked: true,
    accept: moved ? 'move' : undefined,
  });
  const store = await opening.catch((error) => {
    const { code, message } = acceptable(error);
    throw new InputError(code === 'copy' ? message : `${message} ${riskOr(config)}`);
  });
  try {
    const block = await store.status.readBlock();
    // Without a log, the signer has been tried already.
    if (block?.kind === 'forgot')
      throw new InputError(`the store ${describeBlock(block)} ${block.log ? riskOr(config) : RISK}`);
    // The other blocks have a way out that takes no risk, and say so.
    if (block) throw new InputError(`the store ${describeBlock(block)}`);
    if ((await warnOfPins(store, config, terminal)) && !moved) terminal.host.exitCode = 2;
    else if (moved) terminal.say('The store may run here. No other copy of it must ever run again.');
    else terminal.say(await verdictOn(store));
  } finally {
    await store.close();
  }
}

async function acceptRisk(config: Config, terminal: Terminal): Promise<void> {
  const refusal = await whyStoreIsRefused(config, terminal);
  if (refusal?.code === 'missing') {
    await resetGuard(storeOf(config));
    return terminal.print(
      'The guard is reset. Before you run the witness:',
      '  treewitness init --store-only',
      '  treewitness import <your newest export>',
    );
  }
  const store = await openForCommand(config, terminal, {
    evenIfBlocked: true,
    accept: refusal ? 'risk' : undefined,
  });
  try {
    if (refusal) terminal.print(refusal.code === 'copy' ? 'Accepted this copy.' : 'Reset the guard.');
    const since = await nextSecond();
    const block = await store.status.recover(since);
    if (block) terminal.say(UNBLOCKED[block.kind]);
    for (const log of config.logs) {
      if (await moveToPin(store, log, since)) terminal.say(`Moved ${log.name} to its trusted_head.`);
    }
    await warnOfPins(store, config, terminal);
  } finally {
    await store.close();
  }
  terminal.say(
    'Accepted the loss of any head cosigned until now, for every log: finding one no longer stops the witness.',
    'If you have an export that is newer than the store, import it before you run the witness.',
  );
}

export const define = (command: Command, terminal: Terminal) =>
  command
    .addOption(configOption())
    .addOption(
      new Option('--moved', 'this copy is the newest state, and the original will never run again').conflicts(
        'acceptRisk',
      ),
    )
    .option(
      '--accept-risk',
      'go on with a store that may have forgotten heads, and move logs that are behind their pins',
    )
    .addOption(
      new Option('--from-signer', "bring a lost or stale store up to the signer's trees").conflicts([
        'moved',
        'acceptRisk',
      ]),
    )
    .action(
      async (options: { config: string; moved?: boolean; acceptRisk?: boolean; fromSigner?: boolean }) => {
        const config = loadConfig(options.config);
        if (options.fromSigner) await recoverFromSigner(config, terminal);
        else if (options.acceptRisk) await acceptRisk(config, terminal);
        else await diagnose(config, options.moved ?? false, terminal);
      },
    );
