import Ajv from 'ajv/dist/2020.js';
import * as assert from 'uvu/assert';
import { createApp } from '../../dist/http/app.js';
import { test } from '../support/harness.js';
import { v0Log } from '../support/logs.js';
import { witnessHome, witnessOf } from '../support/process.js';
import { push, pushingLog } from '../support/tlog.js';
import { savedForms, until } from '../support/tools.js';

const log = pushingLog();
const sizesOf = ({ items }) => items.map(({ size }) => Number(size));
const check = (witness, body) =>
  fetch(`${witness.url}/api/v1/logs/${log.id}/check`, { method: 'POST', body });

async function pushSizes(witness, ...sizes) {
  for (const [index, size] of sizes.slice(1).entries())
    assert.is((await push(witness, log.body(sizes[index], size))).status, 200);
}

test('history holds each growth up to the limit, newest first, paged and by size', async () => {
  const home = await witnessHome();
  home.set('history_limit = 5');
  home.append(log.table);
  let witness = await home.spawn();
  const history = (rest = '') => witness.api(`/logs/${log.id}/history${rest}`);
  assert.equal(await history(), { items: [], next: null });
  assert.is((await witness.api('/witness')).history_limit, 5);
  await pushSizes(witness, 0, 1, 2, 4, 9, 9, 10, 30, 100);
  const first = await history('?limit=3');
  await pushSizes(witness, 100, 100);
  const second = await history(`?limit=2&cursor=${first.next}`);
  assert.equal([sizesOf(first), sizesOf(second), second.next], [[100, 30, 10], [9, 4], null]);
  assert.ok((await history('/9')).cosigned.startsWith(`${log.note(9)}— test.example/w `));
  for (const size of [2, 5, 101]) assert.is((await history(`/${size}`)).error.code, 'no_head');
  assert.match((await history('?cursor=x')).error.message, 'cursor is "x"');

  await witness.stop('SIGKILL');
  home.edit((text) => text.replace('history_limit = 5', 'history_limit = 2'));
  witness = await home.start();
  await pushSizes(witness, 100, 101);
  assert.equal(sizesOf(await history()), [101, 100]);
});

test('check answers match, conflict or unknown, and never advances a head', async () => {
  const witness = await witnessOf([log]);
  const result = async (body) => (await (await check(witness, body)).json()).result;
  assert.is(await result(log.note(3)), 'unknown');
  await pushSizes(witness, 0, 3, 7);
  for (const saved of [...savedForms(log.note(3)), log.note(3).replaceAll('\n', ' \n')])
    assert.is(await result(saved), 'match');
  for (const note of [log.note(4), log.note(9), log.fork().note(9)]) assert.is(await result(note), 'unknown');
  const conflict = await (await check(witness, log.fork().note(3))).json();
  assert.is(conflict.result, 'conflict');
  assert.equal((await witness.api(`/logs/${log.id}/evidence`)).items, [conflict.evidence]);
  assert.is((await check(witness, log.note(7).replace('\n7\n', '\n3\n'))).status, 403);
  assert.is((await check(witness, 'nonsense')).status, 400);
  assert.is((await witness.api(`/logs/${log.id}`)).head.size, '7');
});

test('read routes allow cross-origin GETs, and their ETags follow the content', async () => {
  const witness = await witnessOf([log]);
  await pushSizes(witness, 0, 3);
  for (const [index, path] of [`/${log.id}/checkpoint`, `/api/v1/logs/${log.id}/history`].entries()) {
    const headers = { 'if-none-match': (await fetch(witness.url + path)).headers.get('etag') };
    const same = await fetch(witness.url + path, { headers });
    assert.equal([same.status, same.headers.get('access-control-allow-origin')], [304, '*']);
    await pushSizes(witness, 3 + index, 4 + index);
    assert.is((await fetch(witness.url + path, { headers })).status, 200);
  }
  const preflight = await fetch(`${witness.url}/api/v1/logs`, {
    method: 'OPTIONS',
    headers: { 'access-control-request-headers': 'if-none-match' },
  });
  assert.is(preflight.headers.get('access-control-allow-headers'), 'if-none-match');
  assert.is((await fetch(`${witness.url}/api/v1/none`)).headers.get('access-control-allow-origin'), '*');
});

test('a web page may post to the check route and read its errors, but not submit', async () => {
  const witness = await witnessOf([log]);
  const allowed = (reply) => [reply.status, reply.headers.get('access-control-allow-origin')];
  assert.equal(allowed(await check(witness, log.note(3))), [200, '*']);
  assert.equal(allowed(await check(witness, 'nonsense')), [400, '*']);
  const { headers } = await fetch(`${witness.url}/api/v1/logs/${log.id}/check`, {
    method: 'OPTIONS',
    headers: { 'access-control-request-method': 'POST', 'access-control-request-headers': 'content-type' },
  });
  assert.equal(
    [headers.get('access-control-allow-methods'), headers.get('access-control-allow-headers')],
    ['POST', 'content-type'],
  );
  assert.equal(allowed(await push(witness, log.body(0, 3))), [200, null]);
});

test('the list of logs is filtered by condition and by growth, page by page', async () => {
  const logs = ['old', 'forked', 'waiting', 'stalled', 'fresh', 'forked2'].map((origin) =>
    pushingLog(origin),
  );
  const [old, forked, , stalled, fresh, forked2] = logs;
  stalled.table += 'stall_after = "1s"\n';
  const witness = await witnessOf(logs);
  async function names(query, cursor = '') {
    const { items, next } = await witness.api(`/logs?limit=1&${query}${cursor}`);
    return [...items.map(({ name }) => name), ...(next ? await names(query, `&cursor=${next}`) : [])];
  }
  for (const each of [old, forked, stalled]) await push(witness, each.body(0, 3));
  await until(async () => (await names('condition=stalled')).length > 0);
  for (const each of [fresh, forked2]) await push(witness, each.body(0, 3));
  for (const each of [forked, forked2]) await push(witness, each.fork().body(3, 3));
  await push(witness, old.body(3, 3));

  const since = (await witness.api(`/logs/${fresh.id}`)).last_grew;
  for (const [query, expected] of [
    ['condition=forked', ['forked', 'forked2']],
    ['condition=stalled', ['stalled']],
    ['condition=lagging', []],
    [`grew_since=${since}`, ['fresh', 'forked2']],
    ['grew_since=0', ['old', 'forked', 'stalled', 'fresh', 'forked2']],
    [`grew_since=${since}&condition=forked&attention=true`, ['forked2']],
  ])
    assert.equal(await names(query), expected, query);
  for (const query of ['condition=ok', 'condition=', 'grew_since=2027-01-01', `grew_since=${Date.now()}`])
    assert.is((await witness.api(`/logs?${query}`)).error.code, 'bad_query');
});

test('the OpenAPI document has every route, and every reply fits it exactly', async () => {
  const home = await witnessHome('--mldsa');
  const pulled = { 'sigsum/v0': await v0Log(home), 'st/v0': await v0Log(home, { protocol: 'st/v0' }) };
  home.append(
    Object.values(pulled)
      .map((each) => each.table())
      .join('') +
      log.table +
      pushingLog('quiet').table,
  );
  home.append('[[log_list]]\nsource = "none"');
  const witness = await home.start();
  await until(() => Object.values(pulled).every((each) => each.hasCosignature()));
  await pushSizes(witness, 0, 3);
  await push(witness, log.fork().body(3, 7));

  const text = await (await fetch(`${witness.url}/api/v1/openapi.json`)).text();
  // Clients must allow new fields; this test must not.
  const { paths, components } = JSON.parse(text, (_, value) =>
    value?.properties ? { ...value, additionalProperties: false } : value,
  );
  const served = new Set(createApp({}).routes.map(({ path }) => path.replace(/:(\w+)/g, '{$1}')));
  assert.equal(
    Object.keys(paths).sort(),
    [...served].filter((path) => !['/', '/*', '/api/*', '/logs/{id}'].includes(path)).sort(),
  );

  const ids = Object.values(paths).map((methods) => Object.values(methods)[0].operationId);
  assert.is(new Set(ids.filter((id) => /^[a-z]\w+$/.test(id ?? ''))).size, ids.length);

  const { text: cosignature } = await push(witness, log.body(3, 3));
  const ajv = new Ajv({ strict: false });
  for (const [path, methods] of Object.entries(paths)) {
    const [[method, { responses }]] = Object.entries(methods);
    const known = pulled[/\w+\/v0/.exec(path)]?.id ?? log.id;
    const bodies = {
      check: [log.note(3), log.fork().note(3)],
      'sign-subtree': [log.subtreeBody(0, 2, 3, cosignature), log.subtreeBody(0, 2, 4, cosignature)],
    }[path.split('/').at(-1)] ?? [log.body(3, 3), log.body(0, 3)];
    const statuses = [];
    for (const [id, body] of [
      [known, bodies[0]],
      [known, bodies[1]],
      ['0'.repeat(64), ''],
    ]) {
      const url = witness.url + path.replace('{id}', id).replace('{size}', 3).replace('{number}', 1);
      const reply = await fetch(url, { method, body: method === 'post' ? body : undefined });
      const [type] = reply.headers.get('content-type').split(';');
      const { schema } = (responses[reply.status] ?? responses.default).content[type];
      const value = await (type === 'application/json' ? reply.json() : reply.text());
      assert.ok(ajv.validate({ ...schema, components }, value), `${path}: ${ajv.errorsText()}`);
      statuses.push(reply.status);
    }
    assert.is(statuses[0], 200, path);
  }
});

test("the page's search finds a log by any part of its name, or by its id", async () => {
  const logs = ['Alpha.example/x', 'beta.example/x', 'gamma.test'].map((origin) => pushingLog(origin));
  const witness = await witnessOf(logs);
  for (const [query, expected] of [
    ['alpha', [0]],
    ['A', [0, 1, 2]],
    ['/x', [0, 1]],
    ['test', [2]],
    ['none', []],
    [logs[1].id, [1]],
    [logs[2].id.slice(0, 8), [2]],
  ]) {
    const page = await (await fetch(`${witness.url}/?q=${query}`)).text();
    assert.equal(
      page.match(/(?<=href="logs\/)\w+/g) ?? [],
      expected.map((index) => logs[index].id),
      query,
    );
  }
});

test('about is served as text, on the page in paragraphs, and follows a reload', async () => {
  const witness = await witnessOf([]);
  assert.is((await witness.api('/witness')).about, null);
  witness.home.set('about = """\nRun by <b>us</b>,\non one machine.\n\nUntil 2030.\n"""');
  assert.is((await witness.home.cli('reload')).stderr, '');
  assert.is((await witness.api('/witness')).about, 'Run by <b>us</b>,\non one machine.\n\nUntil 2030.');
  assert.match(
    await (await fetch(witness.url)).text(),
    '<p><bdi>Run by &lt;b&gt;us&lt;/b&gt;, on one machine.</bdi></p><p><bdi>Until 2030.</bdi></p>',
  );
  witness.home.edit((text) => text.replace('2030', 'x'.repeat(2048)));
  assert.match((await witness.home.cli('reload')).stderr, 'about has more than 2048 characters');
});
