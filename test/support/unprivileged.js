// Running as another user, by number, so that no account need be made.
import { chmodSync, cpSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { readDoc } from './docs.js';
import { needsPrograms } from './needs.js';
import { tempDir } from './tools.js';

export const needsRootAnd = (...programs) => ({
  missing: process.getuid?.() === 0 ? needsPrograms('setpriv', 'unshare', ...programs).missing : 'root',
});

/** What to put before a command. `user` is `uid:gid`. */
export function asUser(user) {
  const [uid, gid] = user.split(':');
  // A change of user clears the signal that a parent's death sends.
  return [
    'setpriv',
    '--reuid',
    uid,
    '--regid',
    gid,
    '--clear-groups',
    '--no-new-privs',
    '--pdeathsig',
    'KILL',
  ];
}

/** A folder that stands for the machine, with the program where any user can read it. */
export function machine() {
  const root = tempDir();
  chmodSync(root, 0o755);
  for (const name of ['package.json', 'dist', 'node_modules'])
    cpSync(name, join(root, 'opt', name), { recursive: true });
  cpSync(process.execPath, join(root, 'bin/node'));
  for (const [name, path] of Object.entries(JSON.parse(readDoc('package.json')).bin))
    symlinkSync(join(root, 'opt', path), join(root, 'bin', name));
  return root;
}
