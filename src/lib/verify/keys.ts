// Keys as a verifier gives them: one key, or the text of a file with a key on each line.
import { checkEd25519Key, parseHexKey } from '../crypto/primitives.js';
import { FormatError, within } from '../errors.js';
import { decodePublicKey, findOpenSshKey } from '../openssh-key.js';
import { ctKeyFor, isCtListKey, parseCtListKey } from '../protocols/tlog/ct.js';
import { type PublicKey, parseKey } from '../public-key.js';
import { MAX_TEXT_BYTES, savedText } from '../text/saved.js';
import { MAX_DEFINITIONS } from './policy.js';

export const hasFormOfKey = (text: string): boolean =>
  /^\s*([0-9a-f]{64}\s*$|[^+]+\+[0-9a-f]{8}\+|ssh-ed25519\s)/i.test(text.trim()) || isCtListKey(text);

/** Each key, and what to call it. No error quotes a line: it may be a private key's. */
export function keyLines(texts: readonly string[], option: string): { line: string; what: string }[] {
  const keys = texts.flatMap((text, index) => {
    const what = texts.length > 1 ? `${option} number ${index + 1}` : option;
    const lines = within(what, () => savedText(text, MAX_TEXT_BYTES)).split('\n');
    if (/^-----BEGIN .{0,20}PRIVATE KEY/m.test(text))
      throw new FormatError(`${what} is a private key; keep it secret, and give the public one`, 'bad_key');
    // A vkey's name may start with "#".
    const filled = lines.filter(
      (line) => !/^\s*(#|$)/.test(line) || (lines.length === 1 && hasFormOfKey(line)),
    );
    if (filled.length === 0) throw new FormatError(`${what} holds no key`, 'bad_key');
    return filled.map((line) => ({ line, what }));
  });
  if (keys.length > MAX_DEFINITIONS) throw new FormatError(`${option} has more than ${MAX_DEFINITIONS} keys`);
  return keys;
}

function openSshKeyIn(line: string, what: string): Uint8Array | undefined {
  const key = findOpenSshKey(line);
  return key === undefined ? undefined : within(what, () => checkEd25519Key(decodePublicKey(key), 'the key'));
}

export function parseLogKey(line: string, what: string, origin: string | undefined): PublicKey {
  const publicKey = openSshKeyIn(line, what);
  if (publicKey) return { publicKey };
  if (!isCtListKey(line)) return parseKey(line, what, 'log');
  if (origin === undefined) throw new FormatError("`origin` is missing: it is the CT log's submission URL");
  return ctKeyFor(origin, parseCtListKey(line, what));
}

export function parseSubmitterKey(line: string, what: string): Uint8Array {
  if (/^[0-9a-f]+$/i.test(line.trim())) return within(what, () => parseHexKey(line, 'the key'));
  const key = openSshKeyIn(line, what);
  if (key) return key;
  throw new FormatError(
    `${what}: expected Ed25519 public keys, as hex or as in an OpenSSH .pub file`,
    'bad_key',
  );
}
