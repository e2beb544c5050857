// A model of an operator who tries things, and never passes a flag that takes a risk. It knows where the newest
// state is only to leave out what no witness could notice (see docs/security.md), and to expect that store to work.
import { join } from 'node:path';
import { MAIN } from '../support/process.js';
import { tempDir, tempFile } from '../support/tools.js';
import { EMPTY, seeded } from './histories.js';
import { ProbingLog } from './probing-log.js';
import { Site } from './site.js';

class Operator {
  logs = [];
  sites = [];
  files = [];
  copies = [];
  problems = [];
  /** The site with the newest state or, between two sites, the file. */
  newest;

  constructor({ seed, main = MAIN, postgres }) {
    const tables = () => this.logs.map(({ table }) => table).join('');
    Object.assign(this, { random: seeded(seed), postgres, setUp: { main, tables } });
  }

  pick(choices) {
    return choices[this.random(choices.length)];
  }

  /** Mostly the one in service. */
  someSite() {
    return this.newest instanceof Site && this.random(3) > 0 ? this.newest : this.pick(this.sites);
  }

  async newSite() {
    const site = await Site.create(this.setUp, this.postgres);
    // The retirements that its state has come through.
    this.sites.push(Object.assign(site, { lineage: [] }));
    return site;
  }

  addLog() {
    const log = new ProbingLog(`log${this.logs.length}.example`, this.random);
    this.logs.push(log);
    return log;
  }

  stopAll() {
    return Promise.all(this.sites.map((site) => site.stop()));
  }

  /** On PostgreSQL, commands run under a running witness. */
  async command(site, ...args) {
    if (!this.postgres) await site.stop();
    return site.cli(...args);
  }

  /** Says whether anything was cosigned. */
  async serve(site, logs = this.logs) {
    const witness = await site.start();
    let grown = 0;
    for (const log of witness ? logs : []) grown += Number(await log.probe(witness));
    if (site === this.newest && (!witness || grown < logs.length))
      this.problems.push(`stuck: the newest store does not cosign: ${witness?.stderr ?? site.refusal}`);
    return grown > 0;
  }

  async exportFrom(site, retiring) {
    const path = join(tempDir(), 'export');
    const args = ['export', '--out', path];
    const { status, stderr } = await (retiring ? this.command(site, ...args, '--retire') : site.cli(...args));
    if (status !== 0 && site === this.newest)
      this.problems.push(`stuck: the newest store does not export: ${stderr}`);
    if (status !== 0) return;
    const file = { path, retiring, lineage: site.lineage };
    this.files.push(file);
    if (retiring) site.retiredBy = this.newest = file;
    const trial = await (await Site.create(this.setUp)).cli('import', path);
    if (trial.status !== 0 || /left out|kept an/.test(trial.stderr))
      this.problems.push(`import: an export does not import whole: ${trial.stderr}`);
  }

  async importInto(site, file) {
    const mayTakeOver =
      file.retiring && (site.retiredBy ? file.lineage.includes(site.retiredBy) : site !== this.newest);
    // Left out: one retirement taken up by two stores.
    if (mayTakeOver && file !== this.newest) return;
    const { status, stderr } = await this.command(site, 'import', file.path);
    if (!mayTakeOver) return;
    if (status !== 0) this.problems.push(`import: a move fails: ${stderr}`);
    this.newest = Object.assign(site, { retiredBy: undefined, lineage: [...file.lineage, file] });
  }

  async takeOver() {
    const file = this.newest;
    if (file instanceof Site) return;
    const earlier = this.sites.filter(({ retiredBy }) => file.lineage.includes(retiredBy));
    await this.importInto(
      earlier.length > 0 && this.random(2) ? this.pick(earlier) : await this.newSite(),
      file,
    );
  }

  litewitnessFile(log, head) {
    this.files.push({ path: tempFile(log.litewitnessLine(head)) });
    return this.files.at(-1);
  }
}

const STEPS = {
  // Some logs stay quiet, so that their heads stay as an import left them.
  run: (op) =>
    op.serve(
      op.someSite(),
      op.logs.filter(() => op.random(3) > 0),
    ),
  kill: (op) => op.someSite().stop('SIGKILL'),
  export: (op) => op.exportFrom(op.someSite(), false),
  retire: (op) => op.exportFrom(op.someSite(), true),
  takeOver: (op) => op.takeOver(),

  async importAnyFile(op) {
    if (op.files.length === 0) return;
    const site = op.pick(op.sites);
    await op.importInto(site, op.pick(op.files));
    if (site !== op.newest) await op.serve(site);
  },

  /** A log for which litewitness has cosigned with this key. */
  async moveLogIn(op) {
    await op.takeOver();
    await op.stopAll();
    const log = op.addLog();
    const head = log.branchOf(log.branchOf(EMPTY, 5n), 5n);
    log.checker.add(head, 'by litewitness');
    log.pin = op.pick([undefined, head, log.branchOf(head)]);
    const { status, stderr } = await op.newest.cli('import', op.litewitnessFile(log, head).path);
    if (status !== 0) op.problems.push(`import: a litewitness file does not import: ${stderr}`);
  },

  async importOtherBranch(op) {
    const log = op.pick(op.logs);
    if (log.tip !== EMPTY)
      await op.importInto(op.someSite(), op.litewitnessFile(log, log.branchOf(log.tip.parent, 20n)));
  },

  async pin(op) {
    await op.stopAll();
    const log = op.pick(op.logs);
    const unpin = log.pin !== undefined;
    log.pin = unpin
      ? undefined
      : op.pick([log.branchOf(log.tip), log.tip, log.tip.parent].filter((head) => head?.size > 0n));
  },

  async changeKey(op) {
    await op.stopAll();
    op.pick(op.logs).changeKey();
  },

  async copy(op) {
    const site = op.someSite();
    if (op.random(2)) await site.stop();
    op.copies.push(await site.copy());
  },

  /** Tries an old copy. If that is refused, it moves the newest state back in. */
  async restore(op) {
    if (op.copies.length === 0) return;
    const copy = op.pick(op.copies);
    const { site } = copy;
    const ways = ['whole', 'the store alone', 'without the guard'];
    // Left out: a copy from the moment before a crash, written over the same files.
    const how = op.pick(copy.epoch === site.epoch ? ways : [...ways, 'over the files']);
    // A database may be restored under a running replica.
    if (!op.postgres || how !== 'the store alone') await site.stop(op.pick(['SIGTERM', 'SIGKILL']));
    const [current, newest] = [await site.copy(), op.newest];
    await site.putBack(copy, how);
    op.newest = undefined;
    const cosigned = await op.serve(site);
    op.newest = newest;
    // To go back now would be a second restore, under a flag that says otherwise.
    if (cosigned) return;
    await site.stop();
    await site.putBack(current, 'whole');
    await site.cli('recover', '--moved');
  },
};

/** A step that is listed twice is drawn twice as often. */
const ALL_STEPS = [...Object.keys(STEPS), 'run', 'run', 'run', 'importAnyFile', 'takeOver'];

/** Runs one sequence, up to its first problem. The seed fixes it. */
export async function operate({ length, steps = ALL_STEPS, ...options }) {
  const op = new Operator(options);
  op.addLog();
  op.newest = await op.newSite();
  const taken = [];
  async function take(name, step) {
    taken.push(name);
    await step(op);
    for (const { name: log, checker, leftPin } of op.logs) {
      if (checker.offHistory().length > 0) op.problems.push(`fork: two histories of ${log} are cosigned`);
      if (leftPin) op.problems.push(`fork: a head of ${log} that does not extend its pin is cosigned`);
    }
  }
  while (taken.length < length && op.problems.length === 0) {
    const name = op.pick(steps);
    await take(name, STEPS[name]);
  }
  if (op.problems.length === 0) {
    await take('run every store', async () => {
      await op.takeOver();
      for (const site of [op.newest, ...op.sites]) await op.serve(site);
    });
  }
  await op.stopAll();
  const cosignatures = op.logs.reduce((sum, { checker }) => sum + checker.cosignatures.size, 0);
  return {
    problems: op.problems,
    taken,
    cosignatures,
    exports: op.files.filter(({ lineage }) => lineage).length,
  };
}
