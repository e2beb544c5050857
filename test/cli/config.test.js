import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { loadConfig, parseConfig } from '../../dist/daemon/config/config.js';
import { nativeSigner } from '../../dist/keys/native/primitives.js';
import { readyTables } from '../support/docs.js';
import { test } from '../support/harness.js';
import { homeOf, succeeds } from '../support/process.js';
import {
  anyEdits,
  forAll,
  hex,
  mutate,
  parsedOrRefused,
  savedForms,
  seed,
  tempDir,
} from '../support/tools.js';

const KEY = hex(nativeSigner(seed(1)).publicKey);
const LOG = `[[log]]\nprotocol = "sigsum/v0"\nurl = "https://log.example/2021"\npublic_key = "${KEY}"\n`;
const CLEAN = `name = "w.example"\nkey = "keys/k"\nstore = "data"\n${LOG}`;

test('a config as people save and paste it gives the clean result', () => {
  const dir = tempDir();
  const load = (content) => {
    writeFileSync(join(dir, 'c.toml'), content);
    return loadConfig(join(dir, 'c.toml'));
  };
  const clean = load(CLEAN);
  assert.is(clean.key, join(dir, 'keys/k'));
  assert.equal(clean.logs[0].pull, {
    url: 'https://log.example/2021',
    intervalMs: 10_000,
    timeoutMs: 10_000,
  });
  const pasted = [
    CLEAN.replace(KEY, ` ${KEY.toUpperCase()} `),
    `${CLEAN}timeout = "9s1000ms"`,
    ...['/', '/sigsum/v0', '/sigsum/v0/'].map((end) => CLEAN.replace('/2021', `/2021${end}`)),
  ];
  for (const form of [...savedForms(CLEAN), ...pasted]) assert.equal(load(form), clean);
});

test('an error names the file, the log and the field', () => {
  const file = join(tempDir(), 'c.toml');
  for (const [text, expected] of [
    [CLEAN + LOG.replace(KEY, KEY.slice(2)), 'log 2: public_key has 62 hex digits, expected 64'],
    [CLEAN + LOG.replace('2021', 'moved'), 'log 2: public_key repeats log 1'],
    [CLEAN.replace('public_key', 'publickey'), 'log 1: publickey is not a known setting'],
    [CLEAN.replace(KEY, `01${'00'.repeat(31)}`), 'log 1: public_key is not a usable Ed25519 key'],
    [CLEAN.replace('"sigsum/v0"', '"sigsum"'), 'log 1: protocol is "sigsum", expected'],
    [CLEAN.replace('2021', 'st/v0'), 'log 1: url ends in /st/v0'],
    [CLEAN.replace('https://', ''), 'log 1: url is "log.example/2021", expected an http'],
    [`${CLEAN}poll_interval = "10"`, 'log 1: poll_interval is "10", expected a time'],
    [`${CLEAN}poll_interval = 10`, 'log 1: poll_interval is 10, expected a string'],
    [`${CLEAN}trusted_head = { size = 3 }`, 'log 1: trusted_head: root is missing'],
    [`${CLEAN}trusted_head = { size = 0, root = "${KEY}" }`, 'log 1: trusted_head has size 0'],
    [`listen = "7380"\n${CLEAN}`, 'listen is "7380", expected host:port'],
    [CLEAN.replace('[[log]]', '[log]'), 'write [[log]]'],
    [CLEAN.replace('protocol', 'protocl'), 'log 1: protocol is missing among "protocl'],
    [`${CLEAN}[[log]]\nprotocol = "tlog"\nvkey = "a+b"`, 'log 2: vkey is not of the form'],
    [`${CLEAN}[[log]]\nprotocol = "tlog"\norigin = "a"`, 'log 2: vkey is missing'],
    [
      `${CLEAN}[[log_list]]\nsource = "http://a.example/l"`,
      'log_list 1: source is "http://a.example/l", expected an https',
    ],
    [`bastions = ["b.example"]\n${CLEAN}`, 'bastion_key is missing'],
    [`lisen = "x"\n${CLEAN}`, 'lisen is not a known setting; did you mean listen?'],
    [`${CLEAN}public_url = "x"`, 'log 1: public_url is a setting of the whole witness; move it above'],
    [`${CLEAN}[[log_list]]\nsource = "l"\nnotify = "x"`, 'log_list 1: notify is a setting of the whole'],
    [`stall_after = "1h"\n${CLEAN}`, 'stall_after is a setting of a [[log]] table'],
    [`${CLEAN}[[peer]]\npublic_key = "x"`, 'peer 1: public_key is a setting of a [[log]] table'],
    [`${CLEAN}api = "sumdb"`, 'log 1: api is not a setting of that protocol'],
    [`${CLEAN}[[peers]]`, 'peers is not a known setting; did you mean peer?'],
    [
      `${CLEAN}Poll-Interavl = "1s"`,
      'log 1: Poll-Interavl is not a known setting; did you mean poll_interval?',
    ],
    [
      `${CLEAN}[log.trusted_head]\nsize = 1\nroot = "${KEY}"\ntimeout = "1s"`,
      'log 1: trusted_head: timeout belongs to the log; move it above [log.trusted_head]',
    ],
    [`${CLEAN}timeout = "1h 30"`, 'log 1: timeout is "1h 30", expected a time'],
    [CLEAN.replace('store = "data"\n', ''), 'store is missing'],
    [CLEAN.replace('"data"', '"data'), 'line 3'],
    [Buffer.from(`operator = "caf\xe9"\n${CLEAN}`, 'latin1'), 'operator is not valid UTF-8'],
  ]) {
    writeFileSync(file, text);
    assert.throws(
      () => loadConfig(file),
      (error) => assert.match(error.message, `${file}: ${expected}`) ?? true,
    );
  }
});

test('a mutated config loads or gives a typed error', () =>
  forAll([anyEdits], (edits) => parsedOrRefused(() => parseConfig(mutate(CLEAN, edits), 'c.toml')), 1000));

test("the docs' fourteen tables pass check", async () => {
  assert.match(
    await succeeds((await homeOf([{ table: readyTables().join('') }])).cli('check')),
    /valid: .*, 14 logs/,
  );
});
