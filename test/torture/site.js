// One store of the model's witness, with its folder and its process.
import { execFileSync } from 'node:child_process';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { dump, restoreDump, urlAt } from '../support/postgres.js';
import { launch, spawnWitness, succeeds } from '../support/process.js';
import { hex, seed, tempDir } from '../support/tools.js';

let databases = 0;

function copyFolder(from, to, triesLeft = 3) {
  try {
    // Unlike `cpSync`, this writes into files that exist, and so keeps their birth times.
    execFileSync('sh', ['-c', 'mkdir -p "$1" && cd "$0" && cp -pR $(ls | grep -v sock$) "$1"', from, to], {
      stdio: 'pipe',
    });
  } catch (error) {
    // A running witness's files come and go.
    if (triesLeft === 0) throw error;
    copyFolder(from, to, triesLeft - 1);
  }
}

export class Site {
  dir = join(tempDir(), 'home');
  config = join(this.dir, 'treewitness.toml');
  /** Rises whenever a process starts or stops cleanly. */
  epoch = 0;

  static async create({ main, tables }, postgres) {
    const site = Object.assign(new Site(), { main, tables });
    if (postgres) {
      await postgres.query(`CREATE DATABASE site${++databases}`);
      site.url = urlAt(postgres.port, `site${databases}`);
    }
    mkdirSync(site.dir);
    writeFileSync(join(site.dir, 'key'), hex(seed(200)), { mode: 0o600 });
    await succeeds(site.cli('init', '--store-only'));
    return site;
  }

  #configure() {
    const settings = `name = "test.example/w"\nkey = "key"\nstore = "${this.url ?? 'data'}"\nlisten = "127.0.0.1:0"\n`;
    writeFileSync(this.config, settings + this.tables());
  }

  cli(...args) {
    this.#configure();
    return launch(process.execPath, [this.main, ...args, '--config', this.config]).ended;
  }

  /** Gives nothing if the store is refused. */
  async start() {
    if (this.witness) return this.witness;
    this.#configure();
    try {
      this.witness = await spawnWitness(this.config, { main: this.main });
    } catch (error) {
      this.refusal = error.message;
      return undefined;
    }
    this.epoch++;
    return Object.assign(this.witness, { vkey: (await this.witness.api('/witness')).vkeys[0] });
  }

  async stop(signal = 'SIGTERM') {
    if (this.witness && signal === 'SIGTERM') this.epoch++;
    await this.witness?.stop(signal);
    this.witness = undefined;
  }

  async copy() {
    const dir = join(tempDir(), 'copy');
    copyFolder(this.dir, dir);
    return { site: this, dir, epoch: this.epoch, sql: this.url && (await dump(this.url)) };
  }

  async putBack({ dir, sql }, how) {
    if (how === 'whole') rmSync(this.dir, { recursive: true });
    if (how === 'whole' || how === 'over the files') copyFolder(dir, this.dir);
    if (how === 'without the guard') rmSync(sql ? `${this.config}.guard` : join(this.dir, 'data.guard'));
    if (sql) {
      await restoreDump(this.url, sql);
    } else if (how === 'the store alone' || how === 'without the guard') {
      rmSync(join(this.dir, 'data'), { recursive: true });
      copyFolder(join(dir, 'data'), join(this.dir, 'data'));
    }
  }
}
