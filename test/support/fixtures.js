import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import * as assert from 'uvu/assert';
import { fails, homeAt, succeeds } from './process.js';
import { ed25519Key, listOf, pushingLog, statusOf } from './tlog.js';
import { hex, seed, tempDir } from './tools.js';

const FIXTURES = fileURLToPath(new URL('../fixtures', import.meta.url));

export const releasedStores = readdirSync(FIXTURES)
  .filter((name) => name.startsWith('format-'))
  .map((name) => [name, join(FIXTURES, name)]);

export function homeOfFixtures(store) {
  const dir = tempDir();
  writeFileSync(join(dir, 'key'), hex(seed(200)), { mode: 0o600 });
  writeFileSync(
    join(dir, 'treewitness.toml'),
    `name = "test.example/w"\nkey = "key"\nstore = "${store}"\nlisten = "127.0.0.1:0"\n`,
  );
  return homeAt(dir);
}

/** A fixture is a copy, which from format 2 on has marks to show it. */
export async function settleIn(home, name) {
  if (name === 'format-1') return;
  await fails(home.cli('run'), 2, 'is a copy');
  await succeeds(home.cli('recover', '--moved'));
}

/** It holds every field that it held then, and goes on from there. */
export async function assertWhole(home, fixture) {
  const records = (text) =>
    text
      .trim()
      .split('\n')
      .slice(1, -1)
      .map((line) => JSON.parse(line));
  const [then, now] = [
    readFileSync(join(fixture, 'export.jsonl'), 'utf8'),
    await succeeds(home.cli('export')),
  ].map(records);
  assert.equal(
    now.map((record, index) => Object.fromEntries(Object.keys(then[index]).map((key) => [key, record[key]]))),
    then,
  );
  const [log, rekeyed] = [pushingLog('listed.example'), pushingLog('rekeyed.example')];
  const hasChangedKey = then.some(({ log_id }) => log_id === rekeyed.id);
  if (hasChangedKey) home.append(listOf(rekeyed).table);
  const witness = await home.start();
  for (const { log_id, size } of then.filter(({ type }) => type === 'head')) {
    const first = then.find((line) => line.log_id === log_id && line.size === size);
    assert.is((await witness.api(`/logs/${log_id}`)).last_grew, first.cosigned_at);
  }
  assert.equal(
    [await statusOf(witness, log.fork().body(9, 12)), await statusOf(witness, log.body(9, 12))],
    [422, 200],
  );
  if (!hasChangedKey) return;
  const next = pushingLog(rekeyed.origin, { key: ed25519Key(rekeyed.origin, { secret: 'next' }) });
  assert.equal(
    [await statusOf(witness, rekeyed.body(6, 7)), await statusOf(witness, next.body(6, 7))],
    [403, 200],
  );
}
