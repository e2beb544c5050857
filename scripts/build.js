// Compiles src/ to dist/, installing the locked dependencies first in a fresh clone.
import { spawnSync } from 'node:child_process';
import { chmodSync, existsSync, readFileSync, rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

function run(command) {
  // Standard output stays free for the results of whatever runs next.
  const { status } = spawnSync(command, { shell: true, stdio: ['ignore', 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}

const { bin, dependencies, devDependencies } = JSON.parse(readFileSync('package.json', 'utf8'));
if (
  !Object.keys({ ...dependencies, ...devDependencies }).every((name) => existsSync(`node_modules/${name}`))
) {
  // A global install from a git URL passes its own flags down to this one.
  run(
    'npm ci --include=dev --ignore-scripts --no-audit --no-fund --global=false --location=project --dry-run=false',
  );
}
// tsc leaves the output of a file that has moved, and it would be packed.
rmSync('dist', { recursive: true, force: true });
run('node node_modules/typescript/bin/tsc');
for (const program of Object.values(bin)) chmodSync(program, 0o755);
