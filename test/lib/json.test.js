import * as assert from 'uvu/assert';
import { parseJson } from '../../dist/lib/text/json.js';
import { test } from '../support/harness.js';
import { rejection } from '../support/tools.js';

test('a JSON error names its cause, and its place if the engine gives one', async () => {
  const start = `{\n"a": ["${'x'.repeat(500)}\\n", {}, [], -1.5e3, null],\n`;
  for (const [text, message] of [
    [`${start}"b": NaN}`, /^this is not JSON: .*NaN/],
    [`${start}}`, /at line 3, column 1: .*property name/],
    [`${start}"b": [1}`, /at line 3, column 8: Expected ',' or ']'/],
    [`${start}"b": "c\nd"}`, /at line 3, column 8: .*control character/],
    [`${start}"b": "c`, /at line 3, column 8: Unterminated string/],
    [`${start}"a": 1}`, 'duplicate key, "a", at line 3, column 4'],
    ['{} {}', /at column 4: .*after JSON/],
    [' \n', 'it is empty'],
  ])
    assert.match((await rejection(() => parseJson(text))).message, message);
});

test('a JSON error has no raw control character', async () => {
  const { message } = await rejection(() => parseJson('[\x1b[2J\n\u202e]'));
  assert.match(message, '\\u001b');
  assert.not.match(message, /[\p{Cc}\p{Cf}]/u);
});
