import { crc32 } from 'node:zlib';

const checksum = (label: string, text: string): string =>
  crc32(text, crc32(label)).toString(16).padStart(8, '0');

/** Prefixes a checksum that also covers where the text is kept. LevelDB does not check its tables when it reads. */
export const seal = (label: string, text: string): string => `${checksum(label, text)} ${text}`;

export function unseal(label: string, sealed: string): string | undefined {
  const text = sealed.slice(9);
  return sealed.startsWith(`${checksum(label, text)} `) ? text : undefined;
}
