// Earlier releases, built from this repository's history.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { launch, succeeds } from './process.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
/** A build finds our packages from here, and `npm ci` clears it away. */
const BUILDS = join(ROOT, 'node_modules/.cache/releases');

export const FORMAT_1_RELEASE = '1a71205';
export const PREVIOUS_RELEASE = '793cddd';

export const needsCommit = (commit) => ({
  missing:
    spawnSync('git', ['cat-file', '-e', commit], { cwd: ROOT }).status === 0
      ? undefined
      : `the commit ${commit}`,
  installable: false,
});

/** Gives its entry point. It is built once, and kept. */
export async function buildRelease(commit) {
  const main = join(BUILDS, commit, 'dist/cli/main.js');
  if (existsSync(main)) return main;
  mkdirSync(BUILDS, { recursive: true });
  const draft = mkdtempSync(join(BUILDS, 'draft-'));
  try {
    const unpack = `git archive ${commit} src package.json tsconfig.json | tar -x -C "$0"`;
    await succeeds(launch('sh', ['-c', unpack, draft], { cwd: ROOT }).ended);
    const tsc = join(ROOT, 'node_modules/typescript/bin/tsc');
    await succeeds(launch(process.execPath, [tsc, '--noCheck'], { cwd: draft }).ended);
    renameSync(draft, join(BUILDS, commit));
  } catch (error) {
    rmSync(draft, { recursive: true, force: true });
    // Another test file may have been quicker.
    if (!existsSync(main)) throw error;
  }
  return main;
}

/** Another Node, from the npm registry. Gives the folder of its program. */
export async function installNode(dir, major) {
  const [home, node] = [join(dir, `node${major}`), `node-linux-${process.arch}`];
  await succeeds(launch('npm', ['install', '--no-audit', '--prefix', home, `${node}@${major}`]).ended);
  return join(home, 'node_modules', node, 'bin');
}
