// Safety rule 14: only the operator changes a log's keys.
import * as assert from 'uvu/assert';
import { test } from '../support/harness.js';
import { fails, homeOf, homeWithKeyOf, pushOnce, succeeds } from '../support/process.js';
import { ctKey, ed25519Key, listOf, pushingLog, statusOf } from '../support/tlog.js';

const log = pushingLog('a.example');
const under = (secret) => pushingLog(log.origin, { key: ed25519Key(log.origin, { secret }) });
const [rekeyed, impostor] = [under('new'), under('impostor')];
const remove = (home, { table }) => home.edit((text) => text.replace(table, ''));

async function pinsOf(old) {
  await pushOnce(old, log.body(0, 5));
  return [await old.export(), '--as-pins'];
}

for (const [way, fileOf, status] of [
  ['pins', async () => pinsOf(await homeOf([log])), 200],
  ["omniwitness's checkpoints", () => [log.note(5) + impostor.note(5).split('\n\n')[1]], 200],
]) {
  test(`a list cannot choose the key of a log whose head came from ${way}`, async () => {
    const list = listOf(impostor);
    const home = await homeOf([list]);
    await succeeds(home.import(...(await fileOf())));
    const witness = await home.start();
    assert.is(await statusOf(witness, impostor.body(5, 6)), 404);
    assert.match((await witness.api(`/logs/${log.id}`)).notices[0].message, 'and is ignored');
    await witness.stop();
    remove(home, list);
    home.append(listOf(log).table);
    assert.equal(await pushOnce(home, log.body(5, 6)), [status]);
  });
}

for (const [way, fileOf] of Object.entries({
  pins: async () => pinsOf(await homeOf([listOf(log)])),
  "litewitness's heads": () => [log.litewitnessLine(5)],
})) {
  test(`a list that was read first does not choose the key for an import of ${way}`, async () => {
    const [home, file] = [await homeOf([listOf(impostor)]), await fileOf()];
    await pushOnce(home);
    await fails(home.import(...file), 1, /"a.example".*a key that the file does not give/);
    home.append(log.table);
    await succeeds(home.import(...file));
    assert.equal(await pushOnce(home, impostor.body(5, 7), log.body(5, 6)), [403, 200]);
  });
}

test("after a move, omniwitness's checkpoint still shows which key a list may bring", async () => {
  const old = await homeOf([]);
  await succeeds(old.import(log.note(5)));
  const home = await homeWithKeyOf(old);
  await succeeds(home.import(await old.export('--retire')));
  home.append(listOf(impostor).table + listOf(log).table);
  assert.equal(await pushOnce(home, impostor.body(5, 6), log.body(5, 6)), [403, 200]);
});

test('a list cannot choose the key of a log that left the config before its first head', async () => {
  const home = await homeOf([log, listOf(impostor)]);
  await pushOnce(home);
  remove(home, log);
  assert.equal(await pushOnce(home, impostor.body(0, 1)), [404]);
});

for (const [state, table] of [
  ['on', rekeyed],
  ['off', { table: `${rekeyed.table}enabled = false\n` }],
]) {
  test(`a key that a table has replaced stays replaced once the table is gone; it was ${state}`, async () => {
    const list = listOf(log);
    const home = await homeOf([list]);
    const witness = await home.start();
    assert.is(await statusOf(witness, log.body(0, 5)), 200);
    home.append(table.table);
    await succeeds(home.cli('reload'));
    remove(home, table);
    await succeeds(home.cli('reload'));
    const bodies = [log.body(5, 5), rekeyed.body(5, 5)];
    assert.equal(await Promise.all(bodies.map((body) => statusOf(witness, body))), [403, 200]);
    await witness.stop();
    assert.equal(await pushOnce(home, ...bodies), [403, 200], 'after a restart');

    const successor = await homeWithKeyOf(home);
    successor.append(list.table);
    await pushOnce(successor);
    await succeeds(successor.import(await home.export('--retire')));
    assert.equal(await pushOnce(successor, ...bodies), [403, 200], 'after a move');
  });
}

test('of several keys, those of the last table count', async () => {
  const tableOf = (...logs) => ({
    table: log.table.replace(/vkey = .*/, `vkey = ${JSON.stringify(logs.map(({ key }) => key.vkey))}`),
  });
  const home = await homeOf([listOf(log)]);
  await pushOnce(home, log.body(0, 5));
  const all = [log, rekeyed, impostor];
  for (const named of [[log, rekeyed], [rekeyed, impostor], [log]]) {
    home.append(tableOf(...named).table);
    await pushOnce(home);
    remove(home, tableOf(...named));
    assert.equal(
      await pushOnce(home, ...all.map((each) => each.body(5, 5))),
      all.map((each) => (named.includes(each) ? 200 : 403)),
    );
  }
});

test('a list cannot bring back the key that signed our head, once the operator has replaced it', async () => {
  const home = await homeOf([log]);
  await pushOnce(home, log.body(0, 5));
  home.edit((text) => text.replace(log.table, rekeyed.table));
  await pushOnce(home);
  remove(home, rekeyed);
  home.append(listOf(log).table);
  assert.equal(await pushOnce(home, log.body(5, 6)), [404]);
});

test('a move and a move back bring the keys of the last table, and an older backup does not', async () => {
  async function giveTable(home, { table }) {
    home.append(table);
    await pushOnce(home);
    remove(home, { table });
  }
  const bodies = [log, rekeyed, impostor].map((each) => each.body(5, 5));
  const home = await homeOf([listOf(log)]);
  await pushOnce(home, log.body(0, 5));
  await giveTable(home, rekeyed);
  const backup = await home.export();
  await giveTable(home, impostor);
  await succeeds(home.import(backup));
  assert.equal(await pushOnce(home, ...bodies), [403, 403, 200]);

  const successor = await homeWithKeyOf(home);
  await succeeds(successor.import(await home.export('--retire')));
  await giveTable(successor, rekeyed);
  await succeeds(home.import(await successor.export('--retire')));
  assert.equal(await pushOnce(home, ...bodies), [403, 200, 403]);
});

test("after a move, evidence still names the list's key that signed our head", async () => {
  const home = await homeOf([listOf(log)]);
  await pushOnce(home, log.body(0, 5));
  home.append(rekeyed.table);
  await pushOnce(home);
  const successor = await homeWithKeyOf(home);
  await succeeds(successor.import(await home.export('--retire')));
  const witness = await successor.start();
  await statusOf(witness, rekeyed.fork().body(5, 5));
  const { log_keys } = await witness.api(`/logs/${log.id}/evidence/1`);
  assert.equal(log_keys.sort(), [log.key.vkey, rekeyed.key.vkey].sort());
});

test("where an earlier release noted several keys, a list's counts only if it is one of them", async () => {
  for (const [noted, statuses] of [
    [
      [log, rekeyed],
      [200, 403],
    ],
    [
      [impostor, rekeyed],
      [403, 403],
    ],
  ]) {
    const old = await homeOf([listOf(log)]);
    await pushOnce(old, log.body(0, 5));
    const keys = `"log_keys":${JSON.stringify(noted.map(({ key }) => key.vkey))}`;
    const home = await homeWithKeyOf(old);
    await succeeds(home.import((await old.export()).replace('"type":"head"', `$&,${keys}`)));
    assert.equal(await pushOnce(home, log.body(5, 5), rekeyed.body(5, 5)), statuses);
  }
});

const ct = pushingLog('ct.example/2027', { key: ctKey('ct.example/2027') });
const alias = pushingLog('alias.example', { key: ctKey('alias.example', ct.key.pair) });
const disable = (home) => succeeds(home.cli('log', 'disable', ct.origin));
const enable = (home) => succeeds(home.cli('log', 'enable', ct.origin));

for (const [how, start, takeOut, putBack] of [
  ['disabled', () => ct, disable, enable],
  ['listed, and disabled', () => listOf(ct), disable, enable],
  ['disabled after a list named the other origin', () => listOf(alias), disable, enable],
  ['removed', () => ct, (home) => remove(home, ct), (home) => home.append(ct.table)],
]) {
  test(`a list cannot take the key of a CT log that has no head and is ${how}`, async () => {
    const home = await homeOf([start()]);
    await pushOnce(home);
    if (how.includes('after')) home.append(ct.table);
    await takeOut(home);
    home.append(listOf(alias).table);
    assert.equal(await pushOnce(home, alias.body(0, 5)), [404]);
    await putBack(home);
    assert.equal(await pushOnce(home, ct.body(0, 5)), [200]);
  });
}

test('a list cannot take the key of a CT log that has a head and is removed', async () => {
  const home = await homeOf([ct]);
  await pushOnce(home, ct.body(0, 5));
  remove(home, ct);
  home.append(listOf(alias, ct).table);
  assert.equal(await pushOnce(home, alias.body(0, 5), ct.body(5, 6)), [404, 200]);
});
