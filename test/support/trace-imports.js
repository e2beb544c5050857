// Preloaded into the real process, to list in the file TEST_IMPORTS each module that it imports.
import { appendFileSync } from 'node:fs';
import { register } from 'node:module';
import { isMainThread } from 'node:worker_threads';

if (isMainThread) register(import.meta.url);

export function load(url, context, next) {
  appendFileSync(process.env.TEST_IMPORTS, `${url}\n`);
  return next(url, context);
}
