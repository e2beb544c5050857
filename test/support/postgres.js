// A PostgreSQL server of our own, on loopback.
import { chownSync, existsSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';
import { forwardTo } from './forward.js';
import { after } from './harness.js';
import { findProgram } from './needs.js';
import { launch, succeeds } from './process.js';
import { freePort, tempDir, until } from './tools.js';

// Debian keeps the server's programs off the PATH.
const DEBIAN = '/usr/lib/postgresql';
const program = (name) =>
  (existsSync(DEBIAN) ? readdirSync(DEBIAN) : [])
    .map((version) => join(DEBIAN, version, 'bin', name))
    .findLast(existsSync) ?? findProgram(name);

export const needsPostgres = { missing: program('initdb') ? undefined : 'PostgreSQL' };

/** It refuses to run as root. */
function account() {
  if (process.getuid() !== 0) return {};
  const [, uid, gid] = /^postgres:[^:]*:(\d+):(\d+)/m.exec(readFileSync('/etc/passwd', 'utf8'));
  return { uid: Number(uid), gid: Number(gid) };
}

export const urlAt = (port, database = 'postgres') =>
  `postgres://witness:secret@127.0.0.1:${port}/${database}`;

export const dump = (url) => succeeds(launch(program('pg_dump'), ['--clean', '--if-exists', url]).ended);

export const psql = (url, env) => launch(program('psql'), ['-wXc', 'SELECT', url], { env }).ended;

export const restoreDump = (url, input) =>
  succeeds(launch(program('psql'), ['-qX', '-v', 'ON_ERROR_STOP=1', url], { input }).ended);

/** Gives the folder to the server's account, and gives the options to run a program in it. */
function handOver(dir) {
  const user = account();
  if (user.uid) chownSync(dir, user.uid, user.gid);
  return { ...user, cwd: dir };
}

/** `maker` is the command line that fills the data folder, `db`. */
async function startServer([maker, ...makerArgs], settings) {
  const [dir, port] = [tempDir(), await freePort()];
  const options = handOver(dir);
  await succeeds(launch(maker, makerArgs, options).ended);
  let server;
  const postgres = {
    port,
    dir,
    url: urlAt(port),
    async connect() {
      const client = new pg.Client(postgres.url).on('error', () => {});
      await client.connect();
      return client;
    },
    async query(text) {
      const client = await postgres.connect();
      return client.query(text).finally(() => client.end());
    },
    /** Changes the server's settings under its running sessions. */
    async set(values) {
      for (const [name, value] of Object.entries(values))
        await postgres.query(`ALTER SYSTEM SET ${name} = '${value}'`);
      // A new session shows when the server last read them, and it tells the other sessions as it does so.
      const readAt = async () => (await postgres.query('SELECT pg_conf_load_time()::text AS at')).rows[0].at;
      const before = await readAt();
      await postgres.query('SELECT pg_reload_conf()');
      await until(async () => (await readAt()) !== before);
    },
    /** Such a commit succeeds, though the standby does not have it. Gives how many there were. */
    async cancelWaitsForStandby() {
      const cancel = "SELECT pg_cancel_backend(pid) FROM pg_stat_activity WHERE wait_event = 'SyncRep'";
      return (await postgres.query(cancel)).rowCount;
    },
    async start(...flags) {
      const given = Object.entries(settings).flatMap(([name, value]) => ['-c', `${name}=${value}`]);
      server = launch(
        program('postgres'),
        ['-D', 'db', '-h', '127.0.0.1', '-p', String(port), '-k', '', ...given, ...flags],
        options,
      );
      after(postgres.crash);
      await until(() => postgres.query('SELECT 1').catch(() => false), 30_000);
    },
    /** An immediate shutdown: the next start recovers from the write-ahead log. */
    crash: () => server.stop('SIGQUIT'),
    /** A streaming standby named "standby". Closing its `link` cuts it off. */
    async startStandby() {
      const link = await forwardTo(port);
      const primary_conninfo = `host=127.0.0.1 port=${link.port} user=witness application_name=standby`;
      const flags = ['-D', 'db', '--no-sync', '-d', postgres.url, '-R', '--checkpoint=fast'];
      const standby = await startServer([program('pg_basebackup'), ...flags], {
        ...settings,
        primary_conninfo,
      });
      const streaming =
        "SELECT FROM pg_stat_replication WHERE application_name = 'standby' AND state = 'streaming'";
      await until(async () => (await postgres.query(streaming)).rowCount > 0, 30_000);
      return Object.assign(standby, { link });
    },
    remove: () => rmSync(dir, { recursive: true }),
  };
  await postgres.start();
  return postgres;
}

async function initdb() {
  const dir = mkdtempSync(join(tmpdir(), 'tw-'));
  process.on('exit', () => rmSync(dir, { recursive: true, force: true }));
  const flags = ['-D', 'db', '--no-sync', '-U', 'witness', '-A', 'trust', '-E', 'UTF8'];
  await succeeds(launch(program('initdb'), flags, handOver(dir)).ended);
  return join(dir, 'db');
}

let newCluster;

/** The servers of one process are copies of one new cluster, since `initdb` is slow. */
export async function startPostgres(settings = {}) {
  newCluster ??= initdb();
  return startServer(['cp', '-pR', await newCluster, 'db'], settings);
}
