// The docs' own lines, as they are written.
import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { dirname, join } from 'node:path';
import * as assert from 'uvu/assert';
import { servedLog } from '../support/apis.js';
import { readDoc } from '../support/docs.js';
import { test } from '../support/harness.js';
import {
  cli,
  homeAt,
  homeOf,
  launch,
  MAIN,
  pushOnce,
  shell,
  succeeds,
  witnessOf,
} from '../support/process.js';
import { pushingLog } from '../support/tlog.js';
import { tempDir, until } from '../support/tools.js';

const linesUnder = (path, heading) =>
  /```sh\n([^`]*)```/.exec(readDoc(path).split(`\n## ${heading}\n`)[1])[1];

const isPortFree = await new Promise((resolve) => {
  const server = createServer().on('error', () => resolve(false));
  server.listen(7380, '127.0.0.1', () => server.close(() => resolve(true)));
});

for (const protocol of ['sigsum/v0', 'tlog']) {
  test(
    `the README's three commands take an empty folder to a witness that cosigns a ${protocol} dev log`,
    async () => {
      const log = launch(process.execPath, [
        MAIN,
        'dev-log',
        '--protocol',
        protocol,
        '--listen',
        '127.0.0.1:0',
      ]);
      const [, URL, KEY] = await until(() => /log add --url (\S+) --vkey (\S+)\n/.exec(log.stdout));
      const [cwd, lines] = [tempDir(), linesUnder('README.md', 'Witness a log').trim().split('\n')];
      assert.is(lines.length, 3);
      for (const line of lines.slice(0, 2)) await succeeds(shell(line, { cwd, env: { URL, KEY } }).ended);
      const witness = shell(`exec ${lines[2]}`, { cwd });
      await until(() => witness.stderr.includes('first head cosigned'));
      const status = await succeeds(shell('treewitness status --check', { cwd }).ended);
      assert.match(status, '1 log: 1 ok.');
      const [id] = /^[0-9a-f]{8}/m.exec(status);
      const [page] = /http:\/\/127[\d.:]+/.exec(readDoc('README.md'));
      const verify = `treewitness verify head - --log-key "$KEY" --witness ${/Public key +(\w+)/.exec(await succeeds(shell('treewitness key', { cwd }).ended))[1]}`;
      const input = await (await fetch(`${page}/api/v1/logs/${id}`)).text();
      await succeeds(shell(verify, { env: { KEY }, input }).ended);
      assert.is((await witness.stop()).status, 0);
    },
    { missing: isPortFree ? undefined : 'the default port, 7380', installable: false },
  );
}

test("the manual's way to a new key works as it is written", async () => {
  const log = pushingLog();
  const parent = tempDir();
  await succeeds(
    cli('init', '--name', 'old.example', '--dir', join(parent, 'w1'), '--listen', '127.0.0.1:0'),
  );
  const [old, next] = [homeAt(join(parent, 'w1')), homeAt(join(parent, 'w2'))];
  old.append(log.table);
  await pushOnce(old, log.body(0, 5));
  const { status, stderr } = await shell(linesUnder('docs/operations.md', 'A new key'), { cwd: old.dir })
    .ended;
  assert.equal([status, stderr], [0, '']);
  next.edit((text) => text.replace('127.0.0.1:7382', '127.0.0.1:0'));
  assert.equal(await pushOnce(next, log.fork().body(0, 6), log.body(5, 6)), [409, 200]);
});

test("the manual's lines for a log's operator give a note that verifies", async () => {
  const [log, cwd] = [await servedLog('tlog-tiles'), tempDir()];
  const { vkeys, url } = await witnessOf([pushingLog(log.origin)]);
  writeFileSync(
    join(cwd, 'policy.txt'),
    `log ${log.key.vkey} ${log.url}\nwitness w ${vkeys[0]} ${url}\nquorum w\n`,
  );
  assert.match(await succeeds(shell(linesUnder('docs/for-logs.md', 'collect'), { cwd }).ended), /^Verified/m);
});

test('a name with a scheme is taken, and three lines switch a log off, as the manual says', async () => {
  const home = await homeOf(
    [{ table: '[[log]]\nprotocol = "tlog"\norigin = "a"\nenabled = false\n' }],
    '--name',
    'https://w.example',
  );
  assert.match(await succeeds(home.cli('check')), 'valid: https://w.example, 0 logs');
});

test('every link between the pages leads to a page and a heading', () => {
  const pages = [
    'README.md',
    ...readdirSync('docs')
      .filter((name) => name.endsWith('.md'))
      .map((name) => `docs/${name}`),
  ];
  const anchorsOf = (page) =>
    readDoc(page)
      .match(/^#+ .*/gm)
      .map((heading) =>
        heading
          .toLowerCase()
          .replace(/^#+ |[^\w -]/g, '')
          .replaceAll(' ', '-'),
      );
  for (const page of pages) {
    for (const [link, file, anchor] of readDoc(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)) {
      const target = file ? join(dirname(page), file) : page;
      assert.ok(existsSync(target) && (!anchor || anchorsOf(target).includes(anchor)), `${page}: ${link}`);
    }
  }
});
