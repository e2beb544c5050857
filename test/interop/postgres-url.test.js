// The URLs that a user of psql would write, against a real server with TLS.
import { chownSync, cpSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { test } from '../support/harness.js';
import { needsPrograms } from '../support/needs.js';
import { onLoopback } from '../support/network.js';
import { needsPostgres, psql, startPostgres } from '../support/postgres.js';
import { cli, fails, health, launch, MAIN, shell, succeeds, witnessHome } from '../support/process.js';
import { tempDir, until } from '../support/tools.js';

const needs = { missing: needsPostgres.missing || needsPrograms('openssl').missing };

/** A private CA, and the certificates that it has issued to localhost and to the user. */
async function makeCertificates() {
  const cwd = tempDir();
  const make = (name, subject, rest = '') =>
    `openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout ${name}.key -out ${name}.crt -subj /CN=${subject} ${rest}\n`;
  const issued = '-CA ca.crt -CAkey ca.key -addext basicConstraints=CA:FALSE';
  const lines = make('ca', 'ca') + make('server', 'localhost', issued) + make('client', 'witness', issued);
  await succeeds(shell(lines, { cwd }).ended);
  return (name) => join(cwd, name);
}

async function useCertificates(postgres, file, hba) {
  const db = join(postgres.dir, 'db');
  for (const name of ['server.crt', 'server.key', 'ca.crt']) {
    cpSync(file(name), join(db, name));
    chownSync(join(db, name), statSync(db).uid, statSync(db).gid);
  }
  writeFileSync(join(db, 'pg_hba.conf'), `host postgres witness all trust\n${hba}\n`);
  await postgres.set({ ssl: 'on', ssl_ca_file: 'ca.crt' });
}

async function setUp() {
  const [postgres, file] = [await startPostgres(), await makeCertificates()];
  await postgres.query('CREATE DATABASE w');
  const urlOf = (query, host = 'localhost') => `postgres://witness@${host}:${postgres.port}/w?${query}`;
  const home = await witnessHome('--store', urlOf(''));
  const setUrl = (url) => home.edit((text) => text.replace(/^store = .*/m, `store = "${url}"`));
  function runOn(url, env) {
    setUrl(url);
    return launch(process.execPath, [MAIN, 'run', '--once', '--config', home.config], onLoopback(env)).ended;
  }
  return { postgres, file, home, urlOf, setUrl, runOn };
}

test(
  'a URL that psql takes either works, or is refused with the setting to use',
  async () => {
    const { postgres, file, urlOf, runOn } = await setUp();
    await fails(runOn(urlOf('sslmode=prefer')), 1, 'set sslmode=disable');
    await useCertificates(postgres, file, 'hostssl w witness all trust');
    const [ca, byAddress] = [`sslrootcert=${file('ca.crt')}`, '127.0.0.1'];
    for (const [url, refusal, env] of [
      [urlOf(`sslmode=verify-full&${ca}`)],
      [urlOf(`sslmode=require&${ca}`)],
      [urlOf(ca)],
      [urlOf(`sslmode=verify-ca&${ca}`, byAddress)],
      [urlOf(''), undefined, { PGSSLMODE: 'verify-full', PGSSLROOTCERT: file('ca.crt') }],
      [urlOf(''), 'set sslmode=verify-full'],
      [urlOf('sslmode=require'), 'with sslrootcert=FILE'],
      [urlOf('ssl=true'), 'with sslrootcert=FILE'],
      [urlOf(`sslmode=require&${ca}`, byAddress), 'sslmode=verify-ca'],
    ]) {
      await succeeds(psql(url, env));
      const { status, stderr } = await runOn(url, env);
      assert.is(status, refusal ? 1 : 0, `${url}: ${stderr}`);
      assert.match(stderr, refusal ?? /^[^\n]*polled once[^\n]*\n$/);
    }

    const trusting = { SSL_CERT_FILE: file('ca.crt') };
    for (const query of ['sslmode=verify-full', 'sslrootcert=system'])
      await succeeds(runOn(urlOf(query), trusting));
    await fails(runOn(urlOf('sslmode=verify-ca', byAddress), trusting), 1, 'for another name');
    await fails(runOn(urlOf(`sslmode=verify-full&${ca}`, byAddress)), 1, 'for another name');
    const other = `sslrootcert=${(await makeCertificates())('client.crt')}`;
    await fails(runOn(urlOf(`sslmode=verify-ca&${other}`), trusting), 1, 'No CA that we trust');
    await fails(runOn(urlOf('sslrootcert=none.crt')), 2, /sslrootcert.*cannot read none.crt/);
    // The driver's own words for no check.
    for (const query of ['sslmode=no-verify', 'sslmode=require&uselibpqcompat=true'])
      await succeeds(runOn(urlOf(query)));
  },
  needs,
);

test(
  'a client certificate is sent, and renewed files are read without a restart',
  async () => {
    const { postgres, file, home, urlOf, setUrl, runOn } = await setUp();
    await useCertificates(postgres, file, 'hostssl w witness all cert');
    const ca = `sslrootcert=${file('ca.crt')}`;
    await fails(runOn(urlOf(ca)), 1, 'Set sslcert=FILE');
    setUrl(urlOf(`${ca}&sslcert=${file('client.crt')}&sslkey=${file('client.key')}`));
    const witness = await home.start();
    cpSync((await makeCertificates())(''), file(''), { recursive: true });
    await useCertificates(postgres, file, 'hostssl w witness all cert');
    await postgres.crash();
    await postgres.start();
    await until(async () => (await health(witness)) === 200);
  },
  needs,
);

test(
  'what the driver would ignore or misread is named',
  async () => {
    const { postgres, file, home, urlOf, setUrl, runOn } = await setUp();
    await fails(runOn(urlOf('', 'db.example')), 0, 'has no sslmode, so TLS is not tried');
    await fails(
      runOn(urlOf('target_session_attrs=read-write')),
      0,
      /target_session_attrs.* is not supported/,
    );
    setUrl(urlOf('sslmod=require'));
    await fails(home.cli('check'), 0, /sslmod.* is not supported/);
    await useCertificates(postgres, file, 'host w witness all scram-sha-256');
    const started = performance.now();
    await fails(runOn(urlOf('passfile=pass')), 1, /PGPASSWORD.*passfile.* is not supported/);
    assert.ok(performance.now() - started < 30_000, 'it waits for the server to hang up');
    for (const [store, refusal] of [
      ['postgres://u:SECRET@a.example:5432,b.example:5432/w', 'several hosts'],
      ['postgres://u:SECRET@a.example,b.example/w', 'several hosts'],
      ['postgres:///w?host=a.example,b.example', 'several hosts'],
      ['postgres://u:SECRET#1@a.example/w', '%23'],
      ['host=a.example password=SECRET', 'must be a folder or a postgres:// URL'],
    ]) {
      const { status, stderr } = await cli('init', '--name', 'w', '--dir', tempDir(), '--store', store);
      assert.equal([status, stderr.includes(refusal), stderr.includes('SECRET')], [2, true, false], stderr);
    }
  },
  needs,
);
