// The real program inside the test's process. It saves starting Node, which takes longer than most commands.
import { EventEmitter } from 'node:events';
import { Readable, Writable } from 'node:stream';
import { StringDecoder } from 'node:string_decoder';
import { runProgram } from '../../dist/cli/program.js';
import { after } from './harness.js';

/** Gives what `launch` gives, without a child. With `columns`, its output is a terminal. */
export function runHere(args, columns) {
  const running = { stdout: '', stderr: '' };
  function collecting(name) {
    const decoder = new StringDecoder();
    return new Writable({
      write(bytes, _, done) {
        running[name] += decoder.write(bytes);
        done();
      },
    });
  }
  const host = Object.assign(new EventEmitter(), {
    stdin: Readable.from([]),
    stdout: Object.assign(collecting('stdout'), { isTTY: columns !== undefined, columns }),
    stderr: Object.assign(collecting('stderr'), { isTTY: columns !== undefined, columns }),
  });
  running.ended = runProgram(args, host).then(() => Object.assign(running, { status: host.exitCode ?? 0 }));
  running.stop = (signal = 'SIGTERM') => {
    if (signal !== 'SIGTERM') throw new Error(`${signal} needs a process of its own: use spawn`);
    host.emit(signal);
    return running.ended;
  };
  after(running.stop);
  return running;
}
