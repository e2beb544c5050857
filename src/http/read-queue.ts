import type { MiddlewareHandler } from 'hono';
import { overloaded } from '../service/declined.js';
import type { Env } from './env.js';
import { LIMITS } from './limits.js';

/** Starts one read in each turn of the event loop, so that any number of readers delays a log by one read's work. */
export function readQueue(): MiddlewareHandler<Env> {
  const waiting: (() => void)[] = [];
  let open = 0;
  function admit(): void {
    waiting.shift()?.();
    if (waiting.length > 0) setImmediate(admit);
  }

  return async (c, next) => {
    if (open >= LIMITS.readsAtOnce) throw overloaded();
    open++;
    // A reply takes memory until it is sent. A pipelined one that was never begun has no event of its own.
    const { incoming, outgoing } = c.env;
    const gone = new Promise((resolve) => {
      outgoing.once('close', resolve);
      incoming.once('aborted', resolve);
    });
    try {
      await new Promise<void>((resolve) => waiting.push(resolve) === 1 && setImmediate(admit));
      await next();
    } finally {
      void gone.then(() => open--);
    }
  };
}
