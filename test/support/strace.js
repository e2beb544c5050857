import { readFileSync } from 'node:fs';
import { tempFile } from './tools.js';

/** A command line under which calls on these paths meet `fault`, and a count of the calls that did. */
export function injecting(fault, ...paths) {
  const trace = tempFile('');
  const filter = ['-e', `trace=${fault.split(':')[0]}`, ...paths.flatMap((path) => ['-P', path])];
  return {
    // With -D the program itself is our child, so the usual signals reach it.
    wrapper: ['strace', '-D', '-f', '-o', trace, ...filter, '-e', `inject=${fault}`],
    hits: () => readFileSync(trace, 'utf8').split('INJECTED').length - 1,
  };
}
