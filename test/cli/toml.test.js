import { parse } from 'smol-toml';
import * as assert from 'uvu/assert';
import { readToml } from '../../dist/daemon/config/toml.js';
import { test } from '../support/harness.js';
import { anyEdits, forAll, mutate, parsedOrRefused } from '../support/tools.js';

const TRICKY = `a = """
[[log]]

# kept \\""" still
""""
b = '''
[[log]] \\'''
c = [ # ]
  [[1]],
[2], "]", '\\',
]
  [[ "l\\u006fg" ]] # first
x = "#[" # "
[[peer]]
y = """"""
[log.trusted_head]
size = 1
[[log]]
z = { a = 1,
  b = 2 }
[[log.deeper]]
[logs]
`;

function inParts(text) {
  const log = [];
  const settings = readToml(text.split('\n'), { add: (table) => log.push(table), room: Infinity });
  return log.length > 0 ? { ...settings, log } : settings;
}

function atOnce(text) {
  try {
    return parse(text, { integersAsBigInt: true });
  } catch {
    return undefined;
  }
}

const plain = (value) => value && structuredClone(value);

test('TOML read table by table is what the parser makes of it at once', () => {
  assert.is(inParts(TRICKY).log.length, 2);
  assert.equal(plain(inParts(TRICKY)), plain(atOnce(TRICKY)));
  const check = (edits) => {
    // Line ends are unified before this reader.
    const text = mutate(TRICKY, edits).replaceAll('\r', '');
    assert.equal(plain(parsedOrRefused(() => inParts(text))), plain(atOnce(text)));
  };
  return forAll([anyEdits], check, 2000);
});

test("an error in TOML names the file's own line", () => {
  for (const [text, expected] of [
    ['# c\n\n[[log]]\na = 1\n\n[[log]]\n# c\nb = ?\n', /^line 8, column 5/],
    ['a = 1\n[[log]]\n\n[[peer]]\nb = ?\n', /^line 5, column 5/],
    ['a =\u00a01\n', /^line 1, column 4: .*, at "\\u00a0", which only looks like a space$/],
    ['log = []\n\n[[log]]\n', /^line 3: log is already set/],
  ])
    assert.throws(() => inParts(text), expected);
});
