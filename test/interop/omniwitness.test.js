import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { readDoc } from '../support/docs.js';
import { test } from '../support/harness.js';
import { needsPrograms } from '../support/needs.js';
import { run } from '../support/peers.js';
import { fails, homeOf, pushOnce, succeeds } from '../support/process.js';
import { pushingLog } from '../support/tlog.js';
import { hex, tempDir } from '../support/tools.js';

test(
  "the docs' sqlite3 command dumps a table like omniwitness's in a form that imports",
  async () => {
    const [cwd, logs] = [tempDir(), ['a.example', 'b.example'].map((origin) => pushingLog(origin))];
    const rows = logs.map((log) => `('${log.id}', X'${hex(Buffer.from(log.note(5)))}')`);
    const sql = `CREATE TABLE chkpts (logID BLOB PRIMARY KEY, chkpt BLOB); INSERT INTO chkpts VALUES ${rows}`;
    await run('sqlite3', ['witness.db', sql], { cwd });
    await run('sh', ['-c', /^sqlite3 .*/m.exec(readDoc('docs/operations.md'))[0]], { cwd });
    const home = await homeOf(logs);
    await fails(home.cli('import', join(cwd, 'witness.db')), 2, 'is an SQLite database');
    assert.match(await succeeds(home.cli('import', join(cwd, 'checkpoints.txt'))), 'Moved 2 logs');
    assert.equal(await pushOnce(home, ...logs.map((log) => log.body(5, 6))), [200, 200]);
  },
  needsPrograms('sqlite3'),
);
