// Checks the fields of TOML or JSON, and names the first that is wrong.
import * as v from 'valibot';
import { FormatError } from '../errors.js';
import { printable, quote } from './quote.js';

/** A string that `parse` turns into a value. Its errors speak of the field as "%". */
export const parsed = <T>(parse: (text: string, what: string) => T) =>
  v.pipe(
    v.string(),
    v.rawTransform<string, T>(({ dataset, addIssue, NEVER }) => {
      try {
        return parse(dataset.value, '%');
      } catch (error) {
        if (!(error instanceof FormatError)) throw error;
        addIssue({ message: error.message.includes('%') ? error.message : `%: ${error.message}` });
        return NEVER;
      }
    }),
  );

/** A setting that takes one value, or a list of them. */
export const oneOrMore = <Schema extends v.GenericSchema>(schema: Schema) =>
  v.lazy((input) => (Array.isArray(input) ? v.array(schema) : schema));

export const filePath = v.pipe(v.string(), v.trim(), v.nonEmpty('% is empty'));

const KINDS: Record<string, string> = {
  string: 'a string in quotes',
  number: 'a number',
  bigint: 'a whole number',
  boolean: 'true or false',
  Array: 'a list',
  Object: 'a group of fields',
};

const isUnknownKey = (issue: v.BaseIssue<unknown>): boolean => issue.expected === 'never';

function describe(value: unknown): string {
  if (typeof value === 'string') return quote(value);
  if (typeof value !== 'object' || value === null) return String(value);
  return Array.isArray(value) ? 'a list' : 'a group of fields';
}

/** Says more of a field that the schema lacks, given the keys that lead to it. */
export type Hint = (path: string[]) => string | undefined;

function explain(issue: v.BaseIssue<unknown>, hint?: Hint): string {
  // "log", 1, "url" reads "log 2: url".
  const steps = (issue.path ?? []).map(({ key }) =>
    typeof key === 'number' ? ` ${key + 1}` : `: ${printable(String(key))}`,
  );
  const field = steps.join('').replace(/^:? /, '') || 'the input';
  if (isUnknownKey(issue))
    return `${field} ${hint?.((issue.path ?? []).map(({ key }) => String(key))) ?? 'is not a known setting'}`;
  if (issue.input === undefined) {
    // The field that picks a variant is missed before any unknown key is seen, so show what is there.
    const present = issue.type === 'variant' ? Object.keys(issue.path?.at(-1)?.input ?? {}).join(', ') : '';
    return `${field} is missing${present && ` among ${quote(present)}`}`;
  }
  if (issue.kind !== 'schema') return issue.message.replace('%', () => field);
  const given = describe(issue.input);
  const expected = (issue.expected ?? '').replace(/^\((.*)\)$/, '$1').split(' | ');
  return `${field} is ${given}, expected ${expected.map((kind) => KINDS[kind] ?? kind).join(' or ')}`;
}

/** Checks a value against a schema, and throws a `FormatError` that names the first bad field. */
export function conform<Schema extends v.GenericSchema>(
  schema: Schema,
  value: unknown,
  hint?: Hint,
): v.InferOutput<Schema> {
  const result = v.safeParse(schema, value);
  if (result.success) return result.output;
  // A misspelt key also makes the right one missing; the misspelling is the cause.
  throw new FormatError(explain(result.issues.find(isUnknownKey) ?? result.issues[0], hint));
}
