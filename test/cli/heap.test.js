// Large input under a small heap: it works, or is refused with the way out. V8 never ends the process.
import * as assert from 'uvu/assert';
import { nativeSigner } from '../../dist/keys/native/primitives.js';
import { encodeVkey, noteKey } from '../../dist/lib/note/keys.js';
import { test } from '../support/harness.js';
import { fails, launch, MAIN, shell, succeeds, witnessHome } from '../support/process.js';
import { ed25519Key, pushingLog, statusOf } from '../support/tlog.js';
import { seed, serve, tempFile, until } from '../support/tools.js';

const SMALL = { env: { NODE_OPTIONS: '--max-old-space-size=32' } };
const WAY_OUT = 'for a heap of 32 MB. Give it more: NODE_OPTIONS=--max-old-space-size=64';

const { publicKey } = nativeSigner(seed(1));
const vkey = (index) => encodeVkey(noteKey(`log${index}.example`, 1, publicKey));
const many = (count, each) => Array.from({ length: count }, (_, index) => each(index)).join('');
const table = (index) => `[[log]]\nprotocol = "tlog"\nvkey = "${vkey(index)}"\n`;
const underSmallHeap = (home, ...args) =>
  launch(process.execPath, [MAIN, ...args, '--config', home.config], SMALL).ended;

async function homeWith(tables) {
  const home = await witnessHome();
  home.append(tables);
  return home;
}

test('a config that fills the heap runs, and a reload that would not fit beside it is refused', async () => {
  const log = pushingLog();
  const home = await homeWith(`${many(9000, table)}${log.table}${'# ☃\r\n'.repeat(200_000)}`);
  const witness = await home.spawn(SMALL);
  assert.is(witness.ready.logs, 9001);
  witness.child.kill('SIGHUP');
  const { reason } = await until(() => witness.lines().find(({ level }) => level === 'error'));
  assert.match(reason, `the config is too large ${WAY_OUT}`);
  assert.is(await statusOf(witness, log.body(0, 1)), 200);
});

test('check prints more than the heap could hold as text', async () => {
  const home = await homeWith(
    many(2000, (index) => `${table(0)}origin = "${index}${'\u200b'.repeat(1500)}"\n`),
  );
  const slowly = shell('treewitness check --json | (sleep 3; cat)', { cwd: home.dir, ...SMALL });
  assert.is(JSON.parse(await succeeds(slowly.ended)).logs.length, 2000);
});

test('a config that cannot fit is refused', async () => {
  const configs = [
    many(
      1000,
      (index) => `[[log]]\nprotocol = "tlog"\norigin = "${index}${'o'.repeat(1e4)}"\nenabled = false\n`,
    ),
    many(2000, (index) => `${table(index)}url = "http://127.0.0.1:9"\n`),
    `x = [${'{},'.repeat(1e6)}]`,
    `${'a.'.repeat(1e6)}a = 1`,
    `x = "${'\\n'.repeat(2e6)}"`,
  ];
  for (const text of configs) await fails(underSmallHeap(await homeWith(text), 'check'), 2, WAY_OUT);
  const pulling = await homeWith(configs[1]);
  await fails(underSmallHeap(pulling, 'run'), 2, WAY_OUT);
  await succeeds(underSmallHeap(pulling, 'export'));
});

test('a list adds the logs that fit, a larger heap takes the rest, and then the store opens whole', async () => {
  const entry = (index) => `vkey ${vkey(index)}\nqpd 1\ncontact ${'c'.repeat(8000)}\n`;
  const home = await homeWith(`[[log_list]]\nsource = "${tempFile(`logs/v0\n${many(1200, entry)}`)}"`);
  const first = await home.spawn(SMALL);
  assert.match(
    first.stderr,
    `left out ${1200 - first.ready.logs} new logs: the list is too large ${WAY_OUT}`,
  );
  assert.ok(first.ready.logs > 700);
  await fails(home.cli('status', '--check'), 1, 'did not fit');
  assert.match(first.lines()[0].msg, 'reading a long list');
  await first.stop();
  await (await home.start()).stop();
  const last = await home.spawn(SMALL);
  assert.is(last.ready.logs, 1200);
  assert.match(last.stderr, `1200 logs are too many ${WAY_OUT}`);
});

test('warns of more peers than the heap can serve', async () => {
  const peer = (index) =>
    `[[peer]]\nvkey = "${ed25519Key(`p${index}`, { cosigner: true }).vkey}"\nurl = "http://127.0.0.1:9/${index}"\n`;
  const witness = await (await homeWith(many(1000, table) + many(32, peer))).spawn(SMALL);
  assert.match(witness.stderr, `1000 logs and 32 peers are too many ${WAY_OUT}`);
});

test('only as many polls are under way as fit', async () => {
  let [open, most, all] = [0, 0, 0];
  const { url } = await serve((_, reply) => {
    most = Math.max(most, ++open);
    all++;
    setTimeout(() => reply.writeHead(500).end(String(open--)), 400);
  });
  const home = await homeWith(many(300, (index) => `${table(index)}url = "${url}"\n`));
  await fails(underSmallHeap(home, 'run', '--once'), 1, '"failed":300');
  assert.equal([all, most <= 150], [300, true]);
});

test('an import that cannot fit is refused before it writes', async () => {
  const home = await witnessHome();
  const [header] = (await home.export()).split('\n');
  const line = (fields) => `${JSON.stringify(fields)}\n`;
  const [root, hash] = [`${'A'.repeat(43)}=`, 'ab'.repeat(32)];
  const past = { type: 'history', log_id: hash, protocol: 'tlog', size: '1', root_hash: hash };
  const unsigned = { signed: '', cosignature: '', cosigned_at: '1', trust: 'imported' };
  const listed = (index) => ({ type: 'log', origin: `${index}`, vkeys: [], contact: 'c'.repeat(8000) });
  for (const [text, expected] of [
    [`${header}\n${many(1300, (index) => line(listed(index)))}`, `too many logs ${WAY_OUT}`],
    [`${header}\n${line({ ...past, ...unsigned }).repeat(14_000)}`, `is too long ${WAY_OUT}`],
    [
      `${header}\n${line({ ...past, ...unsigned, type: 'head', log_keys: Array(2e5).fill(1) })}`,
      'log_keys 1',
    ],
    [line({ origin: 'a', size: 1, root_hash: root, keys: Array(2e5).fill(1) }), 'keys 1 is 1'],
  ])
    await fails(underSmallHeap(home, 'import', tempFile(text)), 2, expected);
  assert.is((await succeeds(home.cli('export'))).split('\n').length, 3);
});

test('a scrape has the gauges of more logs than the heap could hold as text', async () => {
  const origin = (index) => `${index}"\\${'o'.repeat(2000)}`;
  const logs = Array.from({ length: 1500 }, (_, index) => ({ origin: origin(index) }));
  const home = await homeWith(many(1500, (index) => `${table(0)}origin = '${origin(index)}'\n`));
  home.set('metrics_listen = "127.0.0.1:0"');
  const head = { size: 7, root_hash: `${'A'.repeat(43)}=` };
  await succeeds(home.import(logs.map((log) => JSON.stringify({ ...log, ...head })).join('\n')));
  const text = await (await fetch((await home.spawn(SMALL)).ready.metrics_url)).text();
  assert.is(text.match(/^treewitness_log_head_size\{id="\w{64}",log="\d+\\"\\\\o+"\} 7$/gm).length, 1500);
  assert.is(text.match(/^treewitness_log_condition\{.*\} 0$/gm).length, 4500);
});
