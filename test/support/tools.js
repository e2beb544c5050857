import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import * as assert from 'uvu/assert';
import { after } from './harness.js';

export { sleep };

export const hex = (bytes) => Buffer.from(bytes).toString('hex');
export const unhex = (text) => Uint8Array.from(Buffer.from(text, 'hex'));
export const base64 = (bytes) => Buffer.from(bytes).toString('base64');
export const seed = (n) => new Uint8Array(32).fill(n);

export function tempDir() {
  const dir = mkdtempSync(join(tmpdir(), 'tw-'));
  after(() => rmSync(dir, { recursive: true, force: true }));
  return dir;
}

export function tempFile(content, options) {
  const path = join(tempDir(), 'file');
  writeFileSync(path, content, options);
  return path;
}

export const secretFile = (content) => tempFile(content, { mode: 0o600 });

/** Where every command is a process of its own, the machine is far busier. */
const PATIENCE_MS = process.env.TEST_IN_PROCESS ? 10_000 : 30_000;

/** Waits until `probe` gives something truthy, and returns that. */
export async function until(probe, ms = PATIENCE_MS) {
  for (const end = performance.now() + ms; performance.now() < end; await sleep(15)) {
    const value = await probe();
    if (value) return value;
  }
  throw new Error(`still false after ${ms} ms: ${probe}`);
}

export async function rejection(work) {
  try {
    await (typeof work === 'function' ? work() : work);
  } catch (error) {
    return error;
  }
  assert.unreachable('expected an error');
}

/** A loopback server. `handle` gets the request, its reply and the request's body. */
export async function serve(handle) {
  const server = createServer(async (request, reply) => {
    const body = Buffer.concat(await request.toArray().catch(() => [])).toString();
    handle(request, reply, body);
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  after(() => server.close().closeAllConnections());
  return Object.assign(server, { url: `http://127.0.0.1:${server.address().port}` });
}

/** It lies below the ports that the system hands out, so that no test beside this one is given it meanwhile. */
export async function freePort() {
  const [server, port] = [createServer(), randomInt(12_000, 32_000)];
  try {
    await once(server.listen(port, '127.0.0.1'), 'listening');
  } catch (error) {
    if (error.code === 'EADDRINUSE') return freePort();
    throw error;
  }
  await new Promise((resolve) => server.close(resolve));
  return port;
}

export const forAll = (arbitraries, check, numRuns = 200) =>
  fc.assert(
    fc.asyncProperty(...arbitraries, async (...values) => void (await check(...values))),
    { seed: 6962, numRuns },
  );

export const anyU64 = fc.bigInt(0n, 2n ** 64n - 1n);
export const anyBytes = (length) => fc.uint8Array({ minLength: length, maxLength: length });

/** A few cuts and insertions, to apply with `mutate`. */
export const anyEdits = fc.array(
  fc.tuple(
    fc.noBias(fc.nat()),
    fc.nat(3),
    fc.oneof(
      fc.constantFrom('', '\n', '=', ' ', '\r', '0', 'A', '-', '+', '—', '"', '\0'),
      fc.string({ unit: 'binary', maxLength: 2 }),
    ),
  ),
  { minLength: 1, maxLength: 3 },
);

export const mutate = (text, edits) =>
  edits.reduce((now, [place, cut, insert]) => {
    const at = place % (now.length + 1);
    return now.slice(0, at) + insert + now.slice(at + cut);
  }, text);

/** What `parse` gives, or nothing if it throws a FormatError. Any other error fails the test. */
export function parsedOrRefused(parse) {
  try {
    return parse();
  } catch (error) {
    if (error.name !== 'FormatError') throw error;
  }
}

/** The same text as editors and shells save it. */
export const savedForms = (text) => {
  const windows = text.replaceAll('\n', '\r\n');
  return [
    Buffer.from(`\uFEFF${text}`),
    Buffer.from(windows),
    Buffer.from(text.trimEnd()),
    Buffer.from(`${text}\n\n`),
    Buffer.from(`\uFEFF${windows}`, 'utf16le'),
    Buffer.from(`\uFEFF${text}`, 'utf16le').swap16(),
  ];
};
