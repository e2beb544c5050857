import { existsSync } from 'node:fs';
import { InputError } from '../lib/errors.js';
import { MIB, readBytes } from '../system/files.js';
import type { Host } from './terminal.js';

/** The file that an argument names, where `-` is standard input. `name` is for errors. */
export async function readInput(
  file: string,
  maxBytes: number,
  host: Host,
): Promise<{ name: string; bytes: Uint8Array }> {
  if (/^https?:\/\//.test(file) && !existsSync(file))
    throw new InputError(
      'verify is offline, and takes no URL. Give it - as the file, and pipe `curl -sS URL` into it',
    );
  if (file !== '-') return { name: file, bytes: readBytes(file, maxBytes) };
  const name = 'standard input';
  const chunks: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of host.stdin) {
    length += chunk.length;
    if (length > maxBytes) throw new InputError(`${name} is larger than the limit of ${maxBytes / MIB} MiB`);
    chunks.push(chunk);
  }
  return { name, bytes: Buffer.concat(chunks) };
}
