import { readFileSync } from 'node:fs';

export const readDoc = (path) => readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8');

/** The `[[log]]` tables that docs/logs.md has ready. Never run them: their URLs are real. */
export const readyTables = () =>
  readDoc('docs/logs.md')
    .split('## Ready tables')[1]
    .match(/^\[\[log]]\n(\w.*\n)+/gm);
