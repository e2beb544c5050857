import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { readDoc } from '../support/docs.js';
import { test } from '../support/harness.js';
import { cli, succeeds } from '../support/process.js';
import { HASH, root, sctOf, startRegistry, trustStore } from '../support/px.js';
import { tempDir } from '../support/tools.js';

test('the examples in docs/px.md pass, in order and from a first run', async () => {
  const [registry, dir] = [await startRegistry(), tempDir()];
  writeFileSync(join(dir, 'trust-store.json'), trustStore());
  const doc = readDoc('docs/px.md').replaceAll('\\\n', '');
  writeFileSync(join(dir, 'sct.json'), sctOf({ timestamp_utc: /--evidence-time (\S+)/.exec(doc)[1] }));
  function local(word) {
    if (word.includes('://')) return registry.url;
    return word.endsWith('.json') ? join(dir, word) : word.replace('"$HASH"', HASH);
  }
  const examples = doc.match(/(?<=^treewitness ).*/gm);
  assert.is(examples.length, 4);
  for (const example of examples) {
    await succeeds(cli(...example.split(/ +/).map(local), `--root-key=${root.text}`));
    registry.size++;
  }
  const { checks } = JSON.parse(readFileSync(join(dir, 'february.json'), 'utf8'));
  assert.is(checks.find(({ name }) => name === 'consistency').detail, 'size 8 extends size 7');
});
