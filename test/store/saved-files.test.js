// Files for import, as they come through editors, shells and archives.
import { gzipSync } from 'node:zlib';
import * as assert from 'uvu/assert';
import { encodeHead } from '../../dist/lib/protocols/v0/heads.js';
import { test } from '../support/harness.js';
import { v0Log } from '../support/logs.js';
import { fails, homeOf, succeeds, witnessHome } from '../support/process.js';
import { pushingLog } from '../support/tlog.js';

const [a, b] = ['a.example', 'b.example'].map((origin) => pushingLog(origin));

test('imports lines that end in a carriage return alone', async () => {
  for (const text of [a.note(3) + b.note(4), a.litewitnessLine(3) + b.litewitnessLine(4)])
    assert.match(await succeeds((await homeOf([a, b])).import(text.replaceAll('\n', '\r'))), 'Moved 2 logs');
});

test('ignores blank space that no signature covers, and keeps what one does', async () => {
  const dump = `${a.note(3)}\n${b.note(4, ' \nmore\n')}`.replace(/^(—.*|)$/gm, '$1 \t');
  const home = await homeOf([a, b]);
  assert.match(await succeeds(home.import(dump)), 'Moved 2 logs');
  assert.match(await home.export(), JSON.stringify(b.note(4, ' \nmore\n')));

  assert.match(await succeeds(home.import(a.note(3).replaceAll('\n', '  \n'))), '1 had nothing newer');

  const log = await v0Log(home);
  home.append(log.table());
  await succeeds(home.import(encodeHead(log.adapter, log.toSign).replaceAll('\n', ' \n')));
});

test('names a gzipped file, JSON that is not in lines, and the line that is not UTF-8', async () => {
  const home = await witnessHome();
  await fails(home.import(gzipSync(await home.export())), 2, 'gzip -dc FILE | treewitness import -');
  const record = JSON.parse(a.litewitnessLine(3));
  for (const value of [record, [record]])
    await fails(home.import(JSON.stringify(value, null, 2)), 2, 'jq -c');
  const latin1 = Buffer.from(`${a.litewitnessLine(3)}{"origin":"caf\xe9"}\n`, 'latin1');
  await fails(home.import(latin1), 2, 'line 2: the text is not valid UTF-8; save it as UTF-8');
});
