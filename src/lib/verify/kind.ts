// What a file is, so that one for another verifier, or a failed download, is called by its name.
import { FormatError } from '../errors.js';
import { formatOfHead, isProof } from '../protocols/table.js';
import { quote } from '../text/quote.js';
import { withoutPadding } from '../text/saved.js';
import { UsageError } from '../usage-error.js';

const VERIFIERS = { 'a head': 'verifyHead', 'a proof': 'verifyProof', evidence: 'verifyEvidence' };

type Kind = keyof typeof VERIFIERS;

export const hasField = <Name extends string>(value: unknown, name: Name): value is Record<Name, unknown> =>
  typeof value === 'object' && value !== null && name in value;

const isSigned = (trimmed: string): boolean => /\n\n— \S+ [A-Za-z0-9+/=]+\n/.test(trimmed);

/** Also JSON with something pasted before it. A checkpoint's lines may look like either. */
export const isJson = (text: string): boolean =>
  /^[{[]|"cosigned":/.test(text.trimStart()) && !isSigned(withoutPadding(text));

function kindOf(text: string): Kind | undefined {
  if (isJson(text)) return /"heads"/.test(text) ? 'evidence' : /"cosigned"/.test(text) ? 'a head' : undefined;
  const trimmed = withoutPadding(text);
  if (isProof(trimmed)) return 'a proof';
  const isCheckpoint = /^.+\n\d+\n/.test(trimmed) && isSigned(trimmed);
  return isCheckpoint || formatOfHead(trimmed).isHead ? 'a head' : undefined;
}

function betterError(text: string, wanted: Kind): FormatError | undefined {
  if (text.trim() === '') return new FormatError(`it is empty, expected ${wanted}`);
  if (/^<(!doctype|html)/i.test(text.trimStart()))
    return new FormatError(`this is a web page, not ${wanted}`);
  const kind = kindOf(text);
  if (kind === wanted) return undefined;
  if (kind) return new UsageError(`this is ${kind}, not ${wanted}; use \`${VERIFIERS[kind]}\``);
  const isShortReply = text.length < 400 && (!text.trim().includes('\n') || /^\s*\{\s*"error"/.test(text));
  return isShortReply ? new FormatError(`this is not ${wanted}, but ${quote(text.trim(), 400)}`) : undefined;
}

/** Runs `read`. Only if that fails does it matter what else the text might be. */
export function readingAs<T>(wanted: Kind, text: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof FormatError) || error instanceof UsageError) throw error;
    throw betterError(text, wanted) ?? error;
  }
}
