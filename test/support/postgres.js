// A PostgreSQL server of our own, on loopback.
import { chownSync, existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import pg from 'pg';
import { after } from './harness.js';
import { findProgram } from './needs.js';
import { launch, succeeds } from './process.js';
import { freePort, tempDir, until } from './tools.js';

// Debian keeps the server's programs off the PATH.
const DEBIAN = '/usr/lib/postgresql';
const program = (name) =>
  findProgram(name) ??
  (existsSync(DEBIAN) ? readdirSync(DEBIAN) : [])
    .map((version) => join(DEBIAN, version, 'bin', name))
    .findLast(existsSync);

export const needsPostgres = { missing: program('initdb') ? undefined : 'PostgreSQL' };

/** It refuses to run as root. */
function account() {
  if (process.getuid() !== 0) return {};
  const [, uid, gid] = /^postgres:[^:]*:(\d+):(\d+)/m.exec(readFileSync('/etc/passwd', 'utf8'));
  return { uid: Number(uid), gid: Number(gid) };
}

export async function startPostgres() {
  const [dir, port, user] = [tempDir(), await freePort(), account()];
  if (user.uid) chownSync(dir, user.uid, user.gid);
  const options = { ...user, cwd: dir };
  await succeeds(
    launch(
      program('initdb'),
      ['-D', 'db', '-U', 'witness', '-A', 'trust', '-E', 'UTF8', '--no-sync'],
      options,
    ).ended,
  );
  let server;
  const postgres = {
    port,
    url: `postgres://witness:secret@127.0.0.1:${port}/postgres`,
    async query(text) {
      const client = new pg.Client(postgres.url).on('error', () => {});
      await client.connect();
      return client.query(text).finally(() => client.end());
    },
    async start(...flags) {
      server = launch(
        program('postgres'),
        ['-D', 'db', '-h', '127.0.0.1', '-p', String(port), '-k', '', ...flags],
        options,
      );
      after(postgres.crash);
      await until(() => postgres.query('SELECT 1').catch(() => false), 30_000);
    },
    /** An immediate shutdown: the next start recovers from the write-ahead log. */
    crash: () => server.stop('SIGQUIT'),
  };
  await postgres.start();
  return postgres;
}
