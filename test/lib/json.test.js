import * as assert from 'uvu/assert';
import { parseJson } from '../../dist/lib/text/json.js';
import { test } from '../support/harness.js';
import { rejection } from '../support/tools.js';

test('a JSON error says where it is, however long the text', async () => {
  const start = `{\n"a": ["${'x'.repeat(500)}\\n", {}, [], -1.5e3, null],\n`;
  for (const [text, message] of [
    [`${start}"b": NaN}`, 'at line 3, column 6 it has "NaN}", expected a value'],
    [`${start}}`, 'at line 3, column 1 it has "}", expected a name in double quotes'],
    [`${start}"b" 1}`, 'at line 3, column 5 it has "1}", expected a colon'],
    [`${start}"b": [1}`, 'at line 3, column 8 it has "}", expected a comma or ]'],
    [`${start}"b": "c\nd"}`, 'at line 3, column 8 it has "\\u000a", expected the rest of the string'],
    [`${start}"b": "c`, 'at line 3, column 8 it is cut short, expected the rest of the string'],
    [`${start}"a": 1}`, 'duplicate key, "a", at line 3, column 4'],
    ['{} {}', 'at column 4 it has "{}", expected nothing more'],
    [' \n', 'it is empty'],
  ])
    assert.match((await rejection(() => parseJson(text))).message, message);
});
