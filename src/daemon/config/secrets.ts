// Settings that hold a password, and so may name the environment variable or the file that has their value.
import { resolve } from 'node:path';
import * as v from 'valibot';
import { FormatError, InputError, messageOf } from '../../lib/errors.js';
import { filePath, parsed } from '../../lib/text/fields.js';
import { MIB, readSaved } from '../../system/files.js';

/** Or why it cannot be had. A command in a shell may lack what the service is given, and may not need it. */
export type Secret = string | InputError;

export function required<Value>(secret: Value | InputError): Value {
  if (secret instanceof InputError) throw secret;
  return secret;
}

const placeSchema = v.pipe(
  v.looseObject({
    env: v.optional(v.pipe(v.string(), v.regex(/^\w+$/, '% must be the name of a variable, without $'))),
    file: v.optional(filePath),
  }),
  v.check((place) => /^(env|file)$/.test(String(Object.keys(place))), '% must have either env or file'),
);

/** No error of `parse` may quote the value. */
export function secretSchema(
  name: string,
  folder: string,
  parse: (text: string, what: string, isSecret?: true) => string,
) {
  function read({ env = '', file }: v.InferOutput<typeof placeSchema>): Secret {
    const place = file ? resolve(folder, file) : `the environment variable ${env}`;
    try {
      const text = (file ? readSaved(place, MIB, String) : (process.env[env] ?? '')).trim();
      if (text === '') throw new FormatError(`${place} is ${file ? 'empty' : 'not set'}`);
      if (text.includes('\n')) throw new FormatError(`${place} has more than one line`);
      return parse(text, `the value of ${place}`, true);
    } catch (error) {
      return new InputError(`${name}: ${messageOf(error)}`);
    }
  }
  return v.lazy((input) =>
    typeof input === 'object' ? v.pipe(placeSchema, v.transform(read)) : parsed(parse),
  );
}
