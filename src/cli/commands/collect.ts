import { setMaxListeners } from 'node:events';
import { existsSync, realpathSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Command } from 'commander';
import { DEFAULT_GRACE_MS, gather } from '../../lib/collect/gather.js';
import { toUtf8 } from '../../lib/encoding.js';
import { InputError, messageOf } from '../../lib/errors.js';
import { askingOnce } from '../../lib/forks/relation.js';
import type { LogAdapter, SignedHead, Source } from '../../lib/log.js';
import { advisedSource, asFlags } from '../../lib/protocols/advice.js';
import { parseDuration } from '../../lib/text/values.js';
import { checkQuorum } from '../../lib/verify/policy.js';
import { policyOf } from '../../lib/verify/trust.js';
import { writeNewFile } from '../../system/files.js';
import { replaceFile } from '../../system/rewrite.js';
import { send } from '../../system/send.js';
import { pause } from '../../system/time.js';
import { jsonOption, timeoutOption } from '../options.js';
import { type LogFlags, oneLog, withRemoteLog } from '../remote-log.js';
import type { Terminal } from '../terminal.js';
import { logOptions, maxAgeOption, namingFlags, policyOption } from '../trust.js';

type Flags = LogFlags & { out?: string; timeout: string; grace: string; json?: boolean };

const MAX_FETCHES = 8;
const FETCH_PAUSE_MS = 250;

/** With every line that fits a note: a witness may know the log by another key than the policy does. */
const noteOf = (log: LogAdapter, head: SignedHead): string =>
  head.signed + (log.asServed ? '' : (head.otherSignatures ?? ''));

/** A witness may have been pushed a checkpoint that the log has yet to publish, so this waits a little for one. */
async function newerNote(log: LogAdapter, source: Source, size: bigint, signal: AbortSignal) {
  for (let fetches = 0; fetches < MAX_FETCHES; fetches++) {
    const head = await source.head();
    if (head.size > size) return noteOf(log, head);
    await pause(FETCH_PAUSE_MS, signal);
  }
  return undefined;
}

function checkOut(file: string): void {
  if (!existsSync(dirname(file))) throw new InputError(`--out: there is no folder ${dirname(file)}`);
  if (existsSync(file) && !statSync(file).isFile())
    throw new InputError(
      `--out: ${file} is not a plain file. Without --out, the note goes to standard output`,
    );
}

/** A web server may be reading the last one. */
const save = async (file: string, note: string): Promise<void> =>
  existsSync(file) ? replaceFile(realpathSync(file), toUtf8(note)) : writeNewFile(file, note);

async function collect(flags: Flags, terminal: Terminal, signal: AbortSignal): Promise<void> {
  const { json, maxAge } = flags;
  const out = flags.out === '-' ? undefined : flags.out;
  const policy = namingFlags(flags, () => policyOf({ ...logOptions(flags), maxAge }));
  const { adapter: log, url } = oneLog(policy.logs, flags);
  if (!log.openPushed)
    throw new InputError(
      `a ${log.format} log signs no checkpoints. For another kind, give --protocol or --origin`,
    );
  if (url === undefined) throw new InputError('the log has no URL; give --log-url, or add it to the policy');
  if (out !== undefined) checkOut(out);
  const graceMs = parseDuration(flags.grace, '--grace');
  const limits = { send, signal, timeoutMs: parseDuration(flags.timeout, '--timeout') };
  const source = askingOnce(advisedSource(log, url, limits, asFlags, flags.api === undefined));

  const head = await source.head().catch((error) => {
    throw new Error(`the log gave no valid checkpoint: ${messageOf(error)}`);
  });
  const newer = (size: bigint) =>
    newerNote(log, source, size, signal).catch((error) => {
      if (!signal.aborted) terminal.warn(`the log gave no newer checkpoint: ${messageOf(error)}`);
      return undefined;
    });
  const round = await gather(noteOf(log, head), policy, { ...limits, graceMs, proof: source.proof, newer });
  const { ok, note, answers } = round.result();
  const { size } = round.checkpoint;

  terminal.host.exitCode = ok ? 0 : 1;
  if (ok && out !== undefined) await save(out, note);
  if (json) {
    const shown = answers.map(({ time, ...answer }) => ({ ...answer, time: time?.toString() ?? null }));
    return terminal.printJson({ ok, log_id: log.id, size: String(size), note, answers: shown });
  }
  const { stdout, stderr } = terminal.host;
  const quorum = ['quorum', ok ? 'met' : 'NOT MET', checkQuorum(policy.quorum, round.cosigners).detail];
  const rows = answers.map(({ witness, state, detail }) => [witness, state, detail]);
  terminal.printTable(
    [['WITNESS', 'STATE', `FOR SIZE ${size}`], ...rows, quorum],
    out === undefined ? stderr : stdout,
  );
  if (!ok) return terminal.warn('there is no quorum, so no note is written');
  if (out !== undefined) return;
  // A program needs the signed bytes as they are, and a screen needs them made safe.
  if (terminal.isScreen) terminal.print(...note.slice(0, -1).split('\n'));
  else await terminal.write(note);
}

export const define = (command: Command, terminal: Terminal) =>
  withRemoteLog(command.addOption(policyOption('the log, witnesses and quorum').makeOptionMandatory()))
    .option(
      '--out <file>',
      'replace this file with the note, if it has the quorum (default: standard output)',
    )
    .addOption(maxAgeOption())
    .addOption(timeoutOption())
    .option(
      '--grace <time>',
      'how long to wait for the others once the quorum has cosigned',
      `${DEFAULT_GRACE_MS / 1000}s`,
    )
    .addOption(jsonOption())
    .action(async (flags: Flags) => {
      // Or a proof that nobody needs any more would keep the process waiting.
      const done = new AbortController();
      setMaxListeners(0, done.signal);
      await collect(flags, terminal, done.signal).finally(() => done.abort());
    });
