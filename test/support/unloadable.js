// Makes a package's binary fail to load in a real process and in its threads, as on another platform.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { tempDir } from './tools.js';

/** Options for `launch` and `spawn`. */
export function withUnloadable(name) {
  const preload = join(tempDir(), 'preload.cjs');
  writeFileSync(
    preload,
    `const { dlopen } = process;
    process.dlopen = (module, path, ...flags) => {
      if (!path.includes(${JSON.stringify(name)})) return dlopen(module, path, ...flags);
      const error = new Error("libc.so.6: version 'GLIBC_2.99' not found\\nand a second line");
      throw Object.assign(error, { code: 'ERR_DLOPEN_FAILED' });
    };`,
  );
  return { env: { NODE_OPTIONS: `--require ${JSON.stringify(preload)}` } };
}
