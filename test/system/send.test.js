import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { dirname } from 'node:path';
import { pipeline } from 'node:stream';
import { createServer } from 'node:tls';
import { gzipSync } from 'node:zlib';
import * as assert from 'uvu/assert';
import { request } from '../../dist/lib/request.js';
import { send } from '../../dist/system/send.js';
import { servedLog, untilFollowed } from '../support/apis.js';
import { test } from '../support/harness.js';
import {
  CERTIFICATE,
  listening,
  onLoopback,
  overTls,
  startProxy,
  TLS_HOST,
  trustingCertificate,
} from '../support/network.js';
import { fails, homeOf, launch, MAIN, succeeds } from '../support/process.js';
import { pushingLog } from '../support/tlog.js';
import { freePort, rejection, serve, until } from '../support/tools.js';

const { version } = JSON.parse(readFileSync('package.json', 'utf8'));
const runWith = (env, ...args) => launch(process.execPath, [MAIN, ...args], onLoopback(env)).ended;
const pollWith = async (env, table) =>
  runWith(env, 'run', '--once', '--config', (await homeOf([{ table }])).config);
const named = (url, host) => url.replace('127.0.0.1', host);

test('asks for gzip, and limits what it decodes', async () => {
  const zipped = gzipSync(Buffer.alloc(1000, 'a'));
  const replies = {
    '/good': [200, 'GZIP', zipped],
    '/bomb': [200, 'gzip', gzipSync(Buffer.alloc(50_000_000))],
    '/cut': [200, 'gzip', zipped.subarray(0, -9)],
    '/plain': [200, 'gzip', 'not compressed at all'],
    '/other': [200, 'br', 'x'],
    '/gone': [404, 'gzip', gzipSync('no such log')],
    '/moved': [302, 'gzip', ''],
  };
  const asked = new Set();
  const { url } = await serve(({ url: path, headers }, reply) => {
    const [status, encoding, body] = replies[path];
    asked.add(headers['accept-encoding']);
    reply.writeHead(status, { 'content-encoding': encoding, location: '/good' }).end(body);
  });
  for (const path of ['/good', '/moved'])
    assert.is((await request(url + path, { send, maxBytes: 1000 })).length, 1000);
  assert.is((await rejection(request(`${url}/good`, { send, maxBytes: 999 }))).code, 'reply_too_large');
  for (const [path, code, message] of [
    ['/bomb', 'reply_too_large', 'more than 262144 bytes'],
    ['/cut', 'malformed', "/cut: the reply's gzip data is damaged"],
    ['/plain', 'malformed', 'gzip data is damaged'],
    ['/other', 'malformed', 'encoded as "br"'],
    ['/gone', 'http_status', '404 "no such log"'],
  ]) {
    const error = await rejection(request(url + path, { send }));
    assert.match(error.message, message);
    assert.is(error.code, code);
  }
  assert.equal([...asked], ['gzip']);
});

test('polls and lists give our version and contact, as plain text, and a compressed head is cosigned', async () => {
  const [log, agents] = [await servedLog('sumdb'), new Map()];
  log.intercept = ({ url, headers }, reply) => {
    agents.set(url, headers['user-agent']);
    return reply
      .writeHead(200, { 'content-encoding': 'gzip' })
      .end(gzipSync(url.endsWith('list') ? 'logs/v0\n' : log.note()));
  };
  const home = await homeOf([{ table: `${log.table()}[[log_list]]\nsource = "${log.url}list"` }]);
  await succeeds(home.cli('run', '--once'));
  assert.equal([...agents.values()], [`treewitness/${version}`]);
  home.set('contact = "Zoë (ops)\\r\\nX: <ops@example.org>"');
  await untilFollowed(await home.start(), log);
  const expected = `treewitness/${version} (+Zo%c3%ab %28ops%29%0d%0aX: <ops@example.org>)`;
  await until(() => agents.get('/base/latest') === expected);
  assert.is(agents.get('/base/list'), expected);
});

test("polls, lists and auditors' commands go through the proxy for their scheme", async () => {
  const [plain, secure, log] = [await startProxy(), await startProxy(), await servedLog('sumdb')];
  const listed = pushingLog('listed.example');
  const list = await overTls((await serve((_, reply) => reply.end(`logs/v0\n${listed.entry()}`))).url);
  const env = {
    ...trustingCertificate(),
    http_proxy: plain.url.replace('http://', ''),
    HTTPS_PROXY: secure.url.replace('//', '//user:p%40ss@'),
  };
  const at = named(log.url, 'log.test');
  const home = await homeOf([{ table: `${log.table({ at })}[[log_list]]\nsource = "${list}"` }]);
  const witness = await home.spawn(onLoopback(env));
  await untilFollowed(witness, log);
  await until(async () => (await witness.api(`/logs/${listed.id}`)).name);
  assert.is(plain.requests[0].line, `GET ${at}latest`);
  assert.is(plain.requests[0].headers['proxy-authorization'], undefined);
  assert.equal(
    secure.requests.map(({ line, headers }) => [line, headers['proxy-authorization']]),
    [[`CONNECT ${new URL(list).host}`, `Basic ${btoa('user:p@ss')}`]],
  );

  const asked = `${(await witness.api('/witness')).vkeys[0]}@${named(witness.url, 'witness.test')}`;
  const flags = ['--log-key', log.key.vkey, '--api', 'sumdb', '--log-url', await overTls(log.url)];
  await succeeds(runWith(env, 'audit', ...flags, '--witness', asked));
  await runWith(env, 'px', 'audit', '--registry', named(log.url, 'registry.test'));
  const lines = plain.requests.map(({ line }) => line).join('\n');
  assert.match(lines, /witness.test.*\/checkpoint[\s\S]*registry.test.*operator.json/);
  assert.is(secure.requests.length, 2);
  assert.is((await witness.stop()).status, 0);
});

test('loopback and the hosts of NO_PROXY are not proxied', async () => {
  const proxy = await startProxy();
  const hosts = ['127.0.0.1', 'localhost', 'near.test', 'log.near.test', 'far.test'];
  const logs = await Promise.all(hosts.map((origin) => servedLog('sumdb', { origin })));
  const secure = await servedLog('sumdb');
  const tables = logs.map((log) => log.table({ at: named(log.url, log.origin) }));
  tables.push(secure.table({ at: await overTls(secure.url) }));
  const env = {
    ...trustingCertificate(),
    HTTP_PROXY: proxy.url,
    HTTPS_PROXY: proxy.url,
    NO_PROXY: `.near.test, ${TLS_HOST}`,
  };
  await succeeds(pollWith(env, tables.join('')));
  await succeeds(pollWith({ ...env, NO_PROXY: 'localhost,*' }, tables.join('')));
  const { port } = new URL(logs[4].url);
  await succeeds(pollWith({ ...env, NO_PROXY: `*.FAR.test:${port}` }, tables[4]));
  await succeeds(pollWith({ ...env, NO_PROXY: 'ar.test far.test:1' }, tables[4]));
  assert.equal(
    proxy.requests.map(({ headers }) => headers.host.split(':')[0]),
    ['far.test', 'far.test'],
  );
});

test('a proxy that hangs, refuses or is miswritten fails the poll in time, and its password stays secret', async () => {
  const [proxy, log] = [await startProxy(), await servedLog('sumdb')];
  const table = `${log.table({ at: await overTls(log.url) })}timeout = "1s"`;
  const env = { HTTPS_PROXY: proxy.url.replace('//', '//user:secret@') };
  async function failsWith(variables, message) {
    const ended = await pollWith(variables, table);
    await fails(ended, 1, message);
    assert.not.match(ended.stderr, 'secret');
  }
  await failsWith(env, 'self-signed certificate');
  proxy.onTunnel = () => {};
  await failsWith(env, 'did not answer in full within 1000 ms');
  proxy.onTunnel = (socket) => socket.end('HTTP/1.1 407 Who\r\n\r\n');
  await failsWith(env, /with HTTPS_PROXY set: .*407/);
  await failsWith(
    { HTTPS_PROXY: `127.0.0.1:${await freePort()}` },
    'the connection failed with ECONNREFUSED"',
  );
  for (const value of ['http://user:secret@', proxy.url.replace('//', '//user:secret%@')])
    await failsWith({ HTTPS_PROXY: value }, 'with HTTPS_PROXY set: its value is not a URL');
  await failsWith({ HTTPS_PROXY: proxy.url.replace('http:', 'socks5:') }, 'an http:// or https:// one');
});

test('a connection to the proxy serves many polls, and is renewed without failing one', async () => {
  const [proxy, log] = [await startProxy(), await servedLog('sumdb')];
  const table = log.table({ at: await overTls(log.url) }).replace('20ms', '10ms');
  const witness = await (await homeOf([{ table }])).spawn(
    onLoopback({ ...trustingCertificate(), HTTPS_PROXY: proxy.url }),
  );
  await until(() => log.requests.length > 20, 30_000);
  assert.is(proxy.requests.length, 1);
  // As if the proxy closed an idle tunnel just when a poll took it.
  proxy.tunnels[0].once('data', () => proxy.tunnels[0].destroy());
  await until(() => proxy.requests.length > 1 && log.requests.length > 40, 30_000);
  assert.is((await witness.api(`/logs/${log.id}`)).last_error, null);
  assert.is(proxy.requests.length, 2);
});

test('a proxy may speak TLS, and both its certificate and that of the server are checked', async () => {
  const [proxy, log] = [await startProxy(), await servedLog('sumdb')];
  const front = createServer(CERTIFICATE, (socket) => {
    const far = connect(new URL(proxy.url).port, '127.0.0.1');
    pipeline(socket, far, socket, () => {});
  });
  const env = { ...trustingCertificate(), HTTPS_PROXY: `https://${TLS_HOST}:${await listening(front)}` };
  env.HTTP_PROXY = env.HTTPS_PROXY;
  const at = await overTls(log.url);
  await succeeds(pollWith(env, log.table({ at })));
  await succeeds(pollWith(env, log.table({ at: named(log.url, 'log.test') })));
  assert.is(proxy.requests.length, 2);
  await fails(pollWith(env, log.table({ at: at.replace(TLS_HOST, 'other.test') })), 1, 'does not match');
  env.HTTPS_PROXY = env.HTTPS_PROXY.replace(TLS_HOST, 'other.test');
  // Errors are public, so this one must not name the proxy.
  await fails(
    pollWith(env, log.table({ at })),
    1,
    'set: the connection failed with ERR_TLS_CERT_ALTNAME_INVALID"',
  );
});

test('tunnels that hang before or after they open are closed, and do not hold up a stop', async () => {
  for (const answer of ['', 'HTTP/1.1 200 OK\r\n\r\n']) {
    const [proxy, tunnels] = [await startProxy(), []];
    proxy.onTunnel = (socket) => tunnels.push(socket.resume()) && socket.write(answer);
    const tables = [150, 230, 370].map((ms) => ({
      table: `${pushingLog(`log${ms}`).table}url = "https://log.test"\npoll_interval = "10ms"\ntimeout = "${ms}ms"`,
    }));
    const witness = await (await homeOf(tables)).spawn(onLoopback({ HTTPS_PROXY: proxy.url }));
    await until(() => tunnels.length > 20);
    await until(() => tunnels.slice(0, 20).every((socket) => socket.readableEnded || socket.destroyed), 4000);
    const stopping = performance.now();
    assert.is((await witness.stop()).status, 0);
    assert.ok(performance.now() - stopping < 4000);
  }
});

test("HTTPS trusts the system's certificates, and those that Node is given", async () => {
  const log = await servedLog('sumdb');
  const table = log.table({ at: await overTls(log.url) });
  const { SSL_CERT_FILE: file } = trustingCertificate();
  await fails(pollWith({}, table), 1, 'self-signed certificate');
  for (const env of [{ SSL_CERT_FILE: file }, { SSL_CERT_DIR: dirname(file) }, { NODE_EXTRA_CA_CERTS: file }])
    await succeeds(pollWith(env, table));
});

test('plain HTTP gives the proxy its password, and a 407 is blamed on the proxy', async () => {
  const [log, passwords] = [await servedLog('sumdb'), []];
  const proxy = await serve(({ headers }, reply) => {
    passwords.push(headers['proxy-authorization']);
    reply.writeHead(407).end();
  });
  const env = { HTTP_PROXY: proxy.url.replace('//', '//user:secret@') };
  await fails(pollWith(env, log.table({ at: named(log.url, 'log.test') })), 1, /with HTTP_PROXY set: .*407/);
  assert.equal(passwords, [`Basic ${btoa('user:secret')}`]);
});
