// Compressed files and archives, which people give in place of the text inside.
import { toHex } from '../encoding/hex.js';
import { FormatError } from '../errors.js';

/** Enough to tell any of them. */
const MAGIC_BYTES = 265;

// Each has a byte that no text has, but for bzip2, whose ten letters no text starts with.
const KINDS = [
  { is: 'compressed with gzip', unpack: 'gzip -dc FILE', magic: /^1f8b/ },
  { is: 'compressed with zstd', unpack: 'zstd -dc FILE', magic: /^(28b52ffd|5.2a4d18)/ },
  { is: 'compressed with xz', unpack: 'xz -dc FILE', magic: /^fd377a585a00/ },
  { is: 'compressed with bzip2', unpack: 'bzip2 -dc FILE', magic: /^425a683.(314159265359|177245385090)/ },
  { is: 'a zip archive', unpack: 'unzip -p FILE NAME', magic: /^504b(0304|0506|0708)/ },
  { is: 'a tar archive', unpack: 'tar -xOf FILE NAME', magic: /^.{514}7573746172(00|202000)/ },
];

/** `sequel` is what follows the command that unpacks it. */
export function refusePacked(start: Uint8Array, sequel = '> NEW'): void {
  const hex = toHex(start.subarray(0, MAGIC_BYTES));
  const kind = KINDS.find(({ magic }) => magic.test(hex));
  if (kind) throw new FormatError(`this is ${kind.is}, not text. Unpack it: ${kind.unpack} ${sequel}`);
}
