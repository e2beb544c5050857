import * as assert from 'uvu/assert';
import { parseToml } from '../../dist/daemon/config/toml.js';
import { test } from '../support/harness.js';

test('an error in TOML names its place and its likely cause', () => {
  for (const [text, expected] of [
    ['# c\n\n[[log]]\na = 1\n\n[[log]]\n# c\nb = ?\n', /^line 8, column 5/],
    ['a =\u00a01\n', /^line 1, column 4: .*, at "\\u00a0", which only looks like a space$/],
    ['log = []\n\n[[log]]\n', /^line 3, column 3: trying to redefine/],
    ['[log]\na = 1\n', /^write \[\[log\]\], with double brackets$/],
    ['[peer]\n[peer]\n', /^write \[\[peer\]\]/],
  ])
    assert.throws(() => parseToml(text), expected);
  assert.is(parseToml('a = """\n[log]\n"""').a, '[log]\n');
});
