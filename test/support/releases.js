// Earlier releases, built from this repository's history.
import { spawnSync } from 'node:child_process';
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { launch, succeeds } from './process.js';
import { tempDir } from './tools.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const FORMAT_1 = '1a71205';

const isInHistory = spawnSync('git', ['cat-file', '-e', FORMAT_1], { cwd: ROOT }).status === 0;
export const needsHistory = {
  missing: isInHistory ? undefined : `the commit ${FORMAT_1}`,
  installable: false,
};

/** Gives its entry point. */
export async function buildFormat1Release() {
  const dir = tempDir();
  const unpack = `git archive ${FORMAT_1} src package.json tsconfig.json | tar -x -C "$0"`;
  await succeeds(launch('sh', ['-c', unpack, dir], { cwd: ROOT }).ended);
  symlinkSync(join(ROOT, 'node_modules'), join(dir, 'node_modules'));
  await succeeds(
    launch(process.execPath, ['node_modules/typescript/bin/tsc', '--noCheck'], { cwd: dir }).ended,
  );
  return join(dir, 'dist/cli/main.js');
}

/** Another Node, from the npm registry. Gives the folder of its program. */
export async function installNode(dir, major) {
  const [home, node] = [join(dir, `node${major}`), `node-linux-${process.arch}`];
  await succeeds(launch('npm', ['install', '--no-audit', '--prefix', home, `${node}@${major}`]).ended);
  return join(home, 'node_modules', node, 'bin');
}
