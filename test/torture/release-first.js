// Preloaded into the real process to break safety rule 1: a cosignature is released, and then committed.
import { setTimeout as sleep } from 'node:timers/promises';
import { RecordStore } from '../../dist/store/store.js';

const { commit, head } = RecordStore.prototype;
const pending = new Map();

RecordStore.prototype.commit = async function (id, ...rest) {
  pending.set(
    id,
    sleep(2).then(() => commit.call(this, id, ...rest)),
  );
  return true;
};

// Only a crash can tell the difference.
RecordStore.prototype.head = async function (id) {
  await pending.get(id);
  return head.call(this, id);
};
