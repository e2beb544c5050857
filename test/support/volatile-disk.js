// Preloaded into the real signer, so that a kill is a power cut: what it has not synced is lost.
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';

const { writeSync, fdatasync } = fs;
const unsynced = [];

fs.writeSync = (fd, bytes, offset, length, position) => {
  if (typeof position !== 'number') return writeSync(fd, bytes, offset, length, position);
  unsynced.push([fd, Buffer.from(bytes), offset, length, position]);
  return length;
};

fs.fdatasync = (fd, done) => {
  const writes = unsynced.splice(0);
  setTimeout(() => {
    // A disk keeps no order.
    for (const write of writes.reverse()) writeSync(...write);
    fdatasync(fd, done);
  }, 5);
};

syncBuiltinESMExports();
