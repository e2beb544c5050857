// What an import takes of the heap, in bytes, as measured on 64-bit Node.
import { InputError } from '../../lib/errors.js';
import { FOR_THE_HEAP, roomBeside, weighText } from '../../system/heap.js';
import type { CosignedHead } from '../../witness/store.js';
import type { Item } from './items.js';

const CONFIGURED = 600;
/** LevelDB's store keeps each row's key and revision. */
const ROW = 150;
/** A log that the config lacks is named at the end. */
const NAMED = 100;
const LISTED = 400;
const PAST_HEAD = 850;

/** Refuses a file that would fill the heap. That happens at the first reading, so nothing is written. */
export class Scale {
  #room: number;
  /** One log's history is held until its head comes. */
  #history = 0;

  constructor(configuredLogs: number) {
    this.#room = roomBeside(configuredLogs * CONFIGURED);
  }

  add(item: Item): void {
    if (item.type === 'head') {
      this.#history = 0;
      this.#room -= NAMED + weighText(item.origin);
    }
    if (item.type === 'log') this.#room -= LISTED + weighText(JSON.stringify(item.log));
    else if (item.type !== 'warning') this.#room -= ROW;
    if (this.#room < 0) throw new InputError(`the file has too many logs ${FOR_THE_HEAP}`);
  }

  addPast({ signed, cosignature }: CosignedHead): void {
    // Once as it was read, and once on its way to the store.
    this.#history += PAST_HEAD + 2 * (weighText(signed) + weighText(cosignature));
    if (this.#history > this.#room)
      throw new InputError(`a log's history in the file is too long ${FOR_THE_HEAP}`);
  }
}
