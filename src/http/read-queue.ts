import type { HttpBindings } from '@hono/node-server';
import { LIMITS } from '../system/limits.js';
import { CLIENT_LEFT, OVERLOADED, onePerTurn } from '../system/queues.js';
import { hasLeft } from './body.js';

export type ReadQueue = <T>(env: HttpBindings, read: () => Promise<T>) => Promise<T>;

/** A reply that waits behind another on its connection gets no event of its own when that closes. */
export function whenSent({ incoming: { socket }, outgoing }: HttpBindings, then: () => void): void {
  function done(): void {
    outgoing.off('close', done);
    socket.off('close', done);
    then();
  }
  outgoing.on('close', done);
  socket.setMaxListeners(0);
  socket.on('close', done);
}

/** Reads give way to cosigning. Each keeps its place until its reply is sent, as that takes memory too. */
export function readQueue(): ReadQueue {
  const giveWay = onePerTurn();
  let open = 0;
  return async (env, read) => {
    if (open >= LIMITS.readsAtOnce) throw OVERLOADED;
    open++;
    try {
      await giveWay();
      if (hasLeft(env)) throw CLIENT_LEFT;
      return await read();
    } finally {
      if (hasLeft(env)) open--;
      else whenSent(env, () => open--);
    }
  };
}
