// Sunlight, as a CT log and as a witness, on loopback.
import { hkdfSync, randomBytes } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { nativeSigner } from '../../dist/keys/native/primitives.js';
import { encodeVkey, KeyType, noteKey } from '../../dist/lib/note/keys.js';
import { run, untilListening } from './peers.js';
import { launch } from './process.js';
import { freePort, serve, tempDir } from './tools.js';

export const SUNLIGHT_PROGRAMS = ['sunlight', 'openssl', 'sqlite3', 'setpriv'];
export const NEW_KEY = '-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes';
export const FILES = { shortname: 'test', monitoringprefix: 'https://127.0.0.1/files', localdirectory: 'ct' };

// Without this, Debian's builds answer 404 to everything.
const env = { GODEBUG: 'httpmuxgo121=0' };

/** Runs `sunlight` or `skylight` in `cwd` with these settings. */
export async function startWith(program, cwd, settings) {
  const port = await freePort();
  writeFileSync(join(cwd, `${program}.yaml`), JSON.stringify({ listen: [`127.0.0.1:${port}`], ...settings }));
  // As root, Sunlight would mark its files immutable, and they could not be removed.
  const drop =
    process.getuid() === 0 ? ['--bounding-set=-linux_immutable', '--inh-caps=-linux_immutable'] : [];
  const running = launch('setpriv', [...drop, program], { cwd, env });
  await untilListening(port);
  return Object.assign(running, { url: `http://127.0.0.1:${port}` });
}

/** It does not run without a CT log. That log takes the certificates of `cwd`/root.key. */
export async function startSunlight(cwd, { period, witness }) {
  await run('openssl', `req -x509 ${NEW_KEY} -keyout root.key -subj /CN=root -out roots.pem`.split(' '), {
    cwd,
  });
  await run(
    'sqlite3',
    ['checkpoints.db', 'CREATE TABLE checkpoints (logID BLOB PRIMARY KEY, body BLOB NOT NULL) STRICT'],
    { cwd },
  );
  for (const name of ['seed', 'witness-seed']) writeFileSync(join(cwd, name), randomBytes(32));
  const log = {
    ...FILES,
    inception: new Date().toISOString().slice(0, 10),
    period,
    submissionprefix: 'https://127.0.0.1/2027h1',
    roots: 'roots.pem',
    secret: 'seed',
    cache: 'cache.db',
    notafterstart: '2020-01-01T00:00:00Z',
    notafterlimit: '2100-01-01T00:00:00Z',
  };
  return startWith('sunlight', cwd, {
    checkpoints: 'checkpoints.db',
    logs: [log],
    witness: witness && { submissionprefix: 'https://127.0.0.1', secret: 'witness-seed', ...witness },
  });
}

/** Its witness, for the logs of this list. It reads the list only after it has opened its port. */
export async function startSunlightWitness(list) {
  const [dir, name] = [tempDir(), 'test.example/sunlight'];
  const { url } = await serve((_, reply) => reply.end(list));
  const witness = await startSunlight(dir, { period: 3_600_000, witness: { name, loglists: [url] } });
  const seed = hkdfSync(
    'sha256',
    readFileSync(join(dir, 'witness-seed')),
    'sunlight Ed25519 witness key',
    name,
    32,
  );
  const { publicKey } = nativeSigner(Buffer.from(seed));
  return Object.assign(witness, { vkey: encodeVkey(noteKey(name, KeyType.ed25519Cosignature, publicKey)) });
}
