import { gzipSync } from 'node:zlib';
import * as assert from 'uvu/assert';
import { decodeSavedText, savedLines } from '../../dist/lib/text/saved.js';
import { test } from '../support/harness.js';
import { savedForms, unhex } from '../support/tools.js';

const PIECE = 64 * 1024;
const linesOf = (bytes, limit) => [...savedLines([bytes.subarray(0, 1), bytes.subarray(1)], limit)];

test('lines are those of the whole text, whatever lies across two pieces', () => {
  for (const across of ['\r', '\r\n', '\r\r\n', '\r\r\r', '😀', '\uFEFF'])
    for (const before of [PIECE, PIECE / 2])
      for (let shift = 0; shift < 5; shift++)
        for (const bytes of savedForms(`${'a'.repeat(before - shift)}${across}b\n`))
          assert.equal(linesOf(bytes), decodeSavedText(bytes).split('\n'));
});

test('a bad byte is told with its line, and a line past the limit is cut', () => {
  const start = 'a\r'.repeat(PIECE);
  for (const end of ['caf\xe9\nb\n', 'cut \xe2\x80'])
    assert.throws(
      () => linesOf(Buffer.from(start + end, 'latin1')),
      new RegExp(`^line ${PIECE + 1}: the text is not valid UTF-8; save it as UTF-8$`),
    );
  const [short, long, last] = linesOf(Buffer.from(`abc\r\n${'a'.repeat(9 * PIECE)}\nd`), 3);
  assert.equal([short, long.length > 3 && long.length <= PIECE, last], ['abc', true, 'd']);
});

test('a compressed file or an archive is named, with the command that unpacks it', () => {
  const tar = (magic) => Buffer.from(`${'name'.padEnd(257, '\0')}${magic}`.padEnd(512, '\0'));
  for (const [bytes, expected] of [
    [gzipSync('text'), /gzip -dc/],
    [unhex('28b52ffd0458'), /zstd -dc/],
    [unhex('fd377a585a000004'), /xz -dc/],
    [Buffer.from('BZh91AY&SY'), /bzip2 -dc/],
    [unhex('504b03040a00'), /unzip -p/],
    [tar('ustar\x0000'), /tar -xOf/],
    [tar('ustar  '), /tar -xOf/],
  ])
    for (const read of [decodeSavedText, linesOf]) assert.throws(() => read(bytes), expected);
  assert.is(decodeSavedText(Buffer.from('BZh9.example')), 'BZh9.example');
});
