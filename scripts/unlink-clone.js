// Undoes a slip of npm's in `npm install --global <git URL>`.
//
// npm prepares its temporary clone with a second `npm install`, which inherits --global. That one puts a link to
// the clone in place of the folder that the first is filling, and the clone is then deleted. So the folder is put
// back here. What was in it is lost, which is why package.json bundles the dependencies: they then come afterwards.
import { existsSync, mkdirSync, realpathSync, unlinkSync } from 'node:fs';
import { join } from 'node:path';

// Only the second npm has this variable, so the link of `npm link` stays.
const { _PACOTE_NO_PREPARE_: inClone, npm_config_global_prefix: prefix } = process.env;

if (inClone && prefix) {
  const installed = join(prefix, process.platform === 'win32' ? '' : 'lib', 'node_modules', 'treewitness');
  if (existsSync(installed) && realpathSync(installed) === realpathSync('.')) {
    unlinkSync(installed);
    mkdirSync(installed);
  }
}
