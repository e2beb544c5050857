// The examples of docs/library.md, in a project that has the package installed.
import { existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { readDoc } from './docs.js';
import { launch, succeeds } from './process.js';
import { serve, tempDir } from './tools.js';

export const codeBlocks = (path) =>
  [...readDoc(path).matchAll(/^```(\w*)\n([\s\S]*?)^```$/gm)].map(([, language, code]) => ({
    language,
    code,
  }));

/** Writes each example under the name in its first line, and compiles them. `files` go beside them. */
export async function compiledExamples(files) {
  const dir = tempDir();
  mkdirSync(join(dir, 'node_modules'));
  symlinkSync(resolve('.'), join(dir, 'node_modules/treewitness'), 'junction');
  // The package's own dependencies are inside it, as they are bundled.
  for (const name of ['typescript', '@types'])
    symlinkSync(resolve('node_modules', name), join(dir, 'node_modules', name), 'junction');
  const examples = codeBlocks('docs/library.md').map(({ language, code }) => [
    language === 'html' ? 'index.html' : /^\/\/ (\w+\.ts)/.exec(code)[1],
    code,
  ]);
  const compilerOptions = { strict: true, module: 'nodenext', lib: ['es2023', 'dom'], types: ['node'] };
  const project = {
    'package.json': '{"type":"module"}',
    'tsconfig.json': JSON.stringify({ compilerOptions }),
  };
  for (const [name, content] of [...examples, ...Object.entries({ ...project, ...files })])
    writeFileSync(join(dir, name), content);
  await succeeds(launch(process.execPath, ['node_modules/typescript/bin/tsc', '-p', dir]).ended);
  return { dir, names: examples.map(([name]) => name) };
}

export const serveFolder = (dir) =>
  serve((request, reply) => {
    const path = join(dir, new URL(request.url, 'http://localhost').pathname);
    if (!existsSync(path)) return reply.writeHead(404).end();
    reply.setHeader('Content-Type', /\.m?js$/.test(path) ? 'text/javascript' : 'text/html');
    reply.end(readFileSync(path));
  });
