// V8 ends a process whose heap is full, so what is large is weighed before it is held.
import { getHeapStatistics } from 'node:v8';
import { MIB } from './files.js';

/** V8's limit includes its space for new objects, which holds nothing for long. */
const YOUNG_BYTES = 48 * MIB;
/** The program itself, and the requests under way. */
const OWN_BYTES = 20 * MIB;
/** Past this, V8 does little but collect garbage, and soon gives up. */
const USABLE = 0.88;

function heapBytes(): number {
  // The flag is the better source, as later versions of V8 have more space for new objects.
  const flags = [process.env.NODE_OPTIONS, ...process.execArgv].join(' ');
  const given = [...flags.matchAll(/--max[-_]old[-_]space[-_]size=(\d+)/g)].at(-1)?.[1];
  const limit = getHeapStatistics().heap_size_limit;
  return Number(given) * MIB || Math.max(limit - YOUNG_BYTES, limit / 2);
}

const HEAP_BYTES = heapBytes();

/** What is small always has room. */
export const LEAST_ROOM = HEAP_BYTES / 50;

/** How many bytes the logs, or what is being read, may take together. */
export const ROOM = Math.max(HEAP_BYTES * USABLE - OWN_BYTES, LEAST_ROOM);

/** For work that passes, beside what is held. */
export const roomBeside = (weight: number): number => Math.max(ROOM - weight, LEAST_ROOM);

const megabytes = Math.round(HEAP_BYTES / MIB);

/** Ends a sentence such as "there are too many logs". */
export const FOR_THE_HEAP = `for a heap of ${megabytes} MB. Give it more: NODE_OPTIONS=--max-old-space-size=${2 * megabytes}`;

/** One character beyond Latin-1 doubles the size of a string. */
export const weighText = (text = ''): number => text.length * (/[\u0100-\uffff]/.test(text) ? 2 : 1);
