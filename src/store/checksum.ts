import { crc32 } from 'node:zlib';

const checksum = (label: string, text: string): string =>
  crc32(text, crc32(label)).toString(16).padStart(8, '0');

/** Prefixes a checksum that also covers where the text is kept. LevelDB does not check its tables when it reads. */
export const withChecksum = (label: string, text: string): string => `${checksum(label, text)} ${text}`;

export function stripChecksum(label: string, stored: string): string | undefined {
  const text = stored.slice(9);
  return stored.startsWith(`${checksum(label, text)} `) ? text : undefined;
}
