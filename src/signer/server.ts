// Answers the service, which may be hostile.
import { createServer, type Server } from 'node:net';
import { nowSeconds } from '../lib/clock.js';
import { FormatError, Unavailable } from '../lib/errors.js';
import { quote } from '../lib/text/quote.js';
import { steadyTime } from '../witness/rules.js';
import { decideCheckpoint, decideSubtree, decideV0 } from './decide.js';
import type { Key } from './folder.js';
import type { Memory } from './memory.js';
import { Fields, hex, type Listed, onMessages, type Reply, send, writeTree } from './messages.js';

const MAX_CONNECTIONS = 64;
/** On one connection. The service has at most 256 pushes under way. */
const MAX_UNANSWERED = 512;
const TREES_IN_A_LIST = 1000;
/** A list's reply is large, so it counts as this many requests. */
const LIST_WEIGHT = 128;

const DECISIONS = new Map([
  ['checkpoint', decideCheckpoint],
  ['v0', decideV0],
  ['v0_unnamed', decideV0],
  ['subtree', decideSubtree],
]);

function list({ trees, bindings }: Memory, skip: number): Listed {
  const page: Listed['trees'] = [];
  for (const [id, tree] of trees)
    if (skip-- <= 0 && page.push([id, writeTree(tree)]) === TREES_IN_A_LIST) break;
  return { trees: page, bindings: page.length === 0 ? [...bindings] : [] };
}

export function signerServer(memory: Memory, keys: Map<string, Key>, log: (line: string) => void): Server {
  let now: bigint | undefined;

  /** Throws at once for a malformed request. Gives what remains to do when the memory is on disk. */
  function take(request: Fields): () => Reply | Promise<Reply> {
    const type = request.text('type');
    if (type === 'list') {
      const listed = list(memory, Number(request.number('skip')));
      return () => listed;
    }
    const decide = DECISIONS.get(type);
    if (!decide && type !== 'check') throw new FormatError(`${quote(type)} is no type of request`);
    const keyHash = hex(request.hash('key'));
    const key = keys.get(keyHash);
    if (!key)
      return () => ({
        unavailable: `it has no key with the hash ${keyHash}; put that in its keys folder, and restart it`,
      });
    if (!decide) return async () => (await key.signer.check?.()) ?? { ready: true };

    now = steadyTime(now, nowSeconds());
    const decision = decide(memory, key, request, now);
    if ('message' in decision)
      return async () => ({
        time: String(decision.time),
        signature: hex(await key.signer.sign(decision.message)),
      });
    log(`refused a ${type} request: ${decision.refusal.message}`);
    return () => decision;
  }

  function whyUnavailable(error: unknown): Reply {
    if (error instanceof Unavailable) return { unavailable: error.message };
    // As when the disk has failed. This ends the process.
    throw error;
  }

  const server = createServer((socket) => {
    let unanswered = 0;
    socket.on('error', (error) => log(`closed a connection: ${error.message}`));
    onMessages(socket, (message) => {
      const request = new Fields(message);
      const weight = request.text('type') === 'list' ? LIST_WEIGHT : 1;
      unanswered += weight;
      if (unanswered > MAX_UNANSWERED) throw new FormatError('too many requests are unanswered');
      const id = String(request.number('id'));
      const finish = take(request);
      // Safety rule 1. A refusal or a list waits too, since the service takes its trees for durable.
      void memory
        .synced()
        .then(finish)
        .catch(whyUnavailable)
        .then((reply) => send(socket, id, reply, () => (unanswered -= weight)));
    });
  });
  server.maxConnections = MAX_CONNECTIONS;
  return server;
}
