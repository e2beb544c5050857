// Running as another user, by number, so that no account need be made.
import { needsPrograms } from './needs.js';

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
