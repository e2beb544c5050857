// Preloaded into a real process, to take a check out. TEST_MUTATION is JSON: a file of dist/, a text, its replacement.
import { register } from 'node:module';
import { isMainThread } from 'node:worker_threads';

if (isMainThread) register(import.meta.url);

const [file, text, replacement] = JSON.parse(process.env.TEST_MUTATION);

export async function load(url, context, next) {
  const loaded = await next(url, context);
  if (!url.endsWith(`/dist/${file}`)) return loaded;
  const source = String(loaded.source);
  if (!source.includes(text)) throw new Error(`${file} no longer has: ${text}`);
  return { ...loaded, source: source.replace(text, replacement) };
}
