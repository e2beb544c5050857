// What the interoperability tests need from outside.
import { existsSync, readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const DATA = fileURLToPath(new URL('../../../shared/data', import.meta.url));

export const needsShared = { missing: existsSync(DATA) ? undefined : '../shared/data' };
export const sharedPath = (name) => join(DATA, name);
export const readShared = (name) => readFileSync(sharedPath(name), 'utf8');

export const findProgram = (name) =>
  process.env.PATH.split(delimiter)
    .map((dir) => join(dir, name))
    .find(existsSync);

export const needsPrograms = (...names) => ({
  missing: names.filter((name) => !findProgram(name)).join(', '),
});
