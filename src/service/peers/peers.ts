import { setMaxListeners } from 'node:events';
import { isDeepStrictEqual } from 'node:util';
import { Peer, type PeerParts, type PeerSettings } from './peer.js';

/** The config's peers. */
export class Peers {
  all: Peer[] = [];

  /** What is known of a peer outlasts a reload, unless its table has changed. */
  configure(tables: PeerSettings[]): void {
    this.all = tables.map(
      (table) => this.all.find(({ settings }) => isDeepStrictEqual(settings, table)) ?? new Peer(table),
    );
  }

  grew(id: string): void {
    for (const { agenda } of this.all) agenda.grew(id);
  }

  /** The result stops that. */
  watch(parts: PeerParts): () => Promise<void> {
    const stop = new AbortController();
    // A proof may fetch many tiles at once.
    setMaxListeners(0, stop.signal);
    const watching = this.all.map((peer) => peer.watch(parts, stop.signal));
    return async () => {
      stop.abort();
      await Promise.all(watching);
    };
  }
}
