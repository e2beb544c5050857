// The layout that docs/architecture.md describes.
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import * as assert from 'uvu/assert';
import { FORMAT_NAMES, PROTOCOL_NAMES } from '../dist/lib/protocols/formats.js';
import { PROTOCOLS } from '../dist/lib/protocols/table.js';
import { test } from './support/harness.js';
import { launch } from './support/process.js';
import { tempDir } from './support/tools.js';

const BIOME = createRequire(import.meta.url).resolve('@biomejs/biome/bin/biome');

const MAY_IMPORT = {
  cli: ['daemon', 'dev-log', 'http', 'service', 'signer', 'store', 'keys', 'system', 'witness', 'lib'],
  daemon: ['http', 'service', 'signer', 'store', 'keys', 'system', 'witness', 'lib'],
  'dev-log': ['keys', 'system', 'lib'],
  http: ['service', 'signer', 'store', 'keys', 'system', 'witness', 'lib'],
  service: ['signer', 'store', 'keys', 'system', 'witness', 'lib'],
  signer: ['keys', 'system', 'witness', 'lib'],
  store: ['system', 'witness', 'lib'],
  keys: ['system', 'witness', 'lib'],
  system: ['lib'],
  witness: ['lib'],
  lib: [],
};

/** The files in which our linter, with our settings, finds a breach of `rule`. */
async function refusedBy(rule, files) {
  const dir = tempDir();
  for (const name of ['biome.json', '.gitignore', 'package.json']) cpSync(name, join(dir, name));
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(dir, 'src', name)), { recursive: true });
    writeFileSync(join(dir, 'src', name), text);
  }
  const args = [BIOME, 'lint', '--reporter=github', '--max-diagnostics=none', 'src'];
  const { stdout } = await launch(process.execPath, args, { cwd: dir }).ended;
  const found = stdout.matchAll(new RegExp(`^::error title=lint/\\w+/${rule},file=.*?src/([^,]+)`, 'gm'));
  return [...new Set([...found].map(([, name]) => name))].sort();
}

const sourcesWith = (pattern) =>
  readdirSync('src', { recursive: true })
    .filter((name) => name.endsWith('.ts') && pattern.test(readFileSync(join('src', name), 'utf8')))
    .sort();

const IMPORTS = {
  value: (path) => `import { a } from '${path}';\nexport const b = a;\n`,
  type: (path) => `import type { A } from '${path}';\nexport type B = A;\n`,
  again: (path) => `export * from '${path}';\n`,
  late: (path) => `export const b = () => import('${path}');\n`,
};

test('the linter refuses exactly the imports that go against the direction, of types too', async () => {
  const folders = Object.keys(MAY_IMPORT);
  assert.equal(readdirSync('src').sort(), [...folders, 'index.ts'].sort());
  const [files, expected] = [{}, []];
  for (const [kind, importOf] of Object.entries(IMPORTS)) {
    const add = (from, path, allowed) => {
      const name = `${from}/${kind}-${path.replace(/\W/g, '')}.ts`;
      files[name] = importOf(path);
      if (!allowed) expected.push(name);
    };
    for (const from of folders) {
      for (const to of folders.filter((other) => other !== from)) {
        add(from, `../${to}/a.js`, MAY_IMPORT[from].includes(to));
        add(`${from}/deep`, `../../${to}/deep/a.js`, MAY_IMPORT[from].includes(to));
      }
    }
    for (const path of ['../lib/protocols/table.js', '../lib/verify/head.js', '../index.js', 'treewitness'])
      add('witness', path, false);
    for (const path of ['hono', 'node:http']) add('service', path, false);
  }
  assert.equal(await refusedBy('noRestrictedImports', files), expected.sort());
});

test('the linter refuses a circle, of types too', async () => {
  const files = {
    'lib/a.ts': IMPORTS.value('./b.js'),
    'lib/b.ts': IMPORTS.value('./a.js'),
    'http/c.ts': IMPORTS.type('./d.js'),
    'http/d.ts': IMPORTS.type('./c.js'),
    'http/outside.ts': IMPORTS.type('./c.js'),
  };
  assert.equal(await refusedBy('noImportCycles', files), ['http/c.ts', 'http/d.ts', 'lib/a.ts', 'lib/b.ts']);
});

test('no type is imported inline, where the linter would miss it', () => {
  assert.equal(sourcesWith(/(?<!await |load: \(\) => )\bimport\(/), []);
});

test("only the protocols' folders and the dev logs name a protocol, or test for one", () => {
  const names = [...FORMAT_NAMES, ...PROTOCOLS.map(({ name }) => name)].join('|');
  const asks = new RegExp(`'(${names})'|\\bTLOG\\b|V0_PROTOCOLS|DIALECTS|instanceof \\w+Adapter`);
  const asking = sourcesWith(asks).filter((name) => !/^(lib\/protocols|dev-log)\//.test(name));
  // They start dev logs by name.
  assert.equal(asking, ['cli/commands/dev-log.ts', 'cli/demo/play.ts']);
});

test('each protocol has a format, and each format a protocol', () => {
  assert.equal(
    PROTOCOLS.map(({ name }) => name),
    PROTOCOL_NAMES,
  );
});

test('only witness/ calls a cosigner', () => {
  assert.equal(sourcesWith(/[cC]osigner\.cosign(Subtree)?(\?\.)?\(|[^.\w]cosign\((?!\{|head: )/), [
    'witness/advance.ts',
    'witness/subtrees.ts',
  ]);
});

test('docs/architecture.md names only files that exist, and its reading list has all of witness/', () => {
  const page = readFileSync('docs/architecture.md', 'utf8');
  const named = (text) => [...text.matchAll(/`(\w+\/[\w/-]+\.ts)`/g)].map(([, path]) => path);
  assert.equal(
    named(page).filter((path) => !existsSync(join('src', path))),
    [],
  );
  const list = named(page.slice(page.indexOf('## Checking the promise'), page.indexOf('## Layout')));
  assert.equal(
    list.filter((path) => path.startsWith('witness/')).sort(),
    readdirSync('src/witness').map((name) => `witness/${name}`),
  );
});
