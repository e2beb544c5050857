// Fills a store with full histories, which would take hours through add-checkpoint.
import { randomBytes } from 'node:crypto';
import { openStore } from '../../dist/store/open.js';
import { sha256 } from '../support/reference-tree.js';
import { hex } from '../support/tools.js';
import { CONTACT, QPD, step } from './fleet.js';

/** Nothing verifies a stored head, so random bytes stand for its signatures and earlier roots. They pack as badly. */
function headsOf(origin, count) {
  const random = randomBytes(count * 180);
  const last = step(0);
  return Array.from({ length: count }, (_, index) => {
    const bytes = random.subarray(index * 180);
    const root = index === count - 1 ? last.root : bytes.subarray(0, 32);
    const size = last.size - BigInt(500 * (count - 1 - index));
    return {
      protocol: 'tlog',
      size,
      root,
      timestamp: null,
      signed: `${origin}\n${size}\n${root.toString('base64')}\n\n— ${origin} ${bytes.toString('base64', 32, 100)}\n`,
      cosignature: `— test.example/w ${bytes.toString('base64', 100, 176)}\n`,
      cosigner: '00000000',
      cosignedAt: 1_700_000_000n + BigInt(index),
      trust: 'first_use',
    };
  });
}

export async function fillHistories(home, fleet, heads) {
  const store = await openStore({ store: home.store, history_limit: heads }, home.publicKey);
  const logs = fleet.logs.map((log) => [hex(sha256(log.origin)), log]).sort(([a], [b]) => (a < b ? -1 : 1));
  while (logs.length > 0) {
    const writes = logs.splice(0, 16).map(async ([id, log]) => {
      await store.logs.discover(id, { origin: log.origin, vkeys: [log.vkey], qpd: QPD, contact: CONTACT });
      const history = headsOf(log.origin, heads);
      log.next = 1;
      return store.restore(id, undefined, history.slice(0, -1), history.at(-1));
    });
    await Promise.all(writes);
  }
  await store.close();
}
