import { randomBytes } from 'node:crypto';
import { toUtf8 } from '../lib/encoding.js';
import { encodeVkey, KeyType, type NoteKey, noteKey } from '../lib/note/keys.js';
import { encodeSignature } from '../lib/note/note.js';
import { TlogAdapter } from '../lib/protocols/tlog/adapter.js';
import { tileWidth } from '../lib/protocols/tlog/apis/tiles.js';
import { TILE_HEIGHT } from '../lib/protocols/tlog/apis/tlog-tiles.js';
import { encodeCheckpointText } from '../lib/protocols/tlog/checkpoint.js';
import { DevLog } from './dev-log.js';

const FULL_WIDTH = 2 ** TILE_HEIGHT;
const TILE_PATH = /^\/tile\/(entries|\d{1,2})\/((?:x\d{3}\/)*\d{3})(?:\.p\/([1-9]\d{0,2}))?$/;

/** A c2sp.org/tlog-tiles log in memory. */
export class TiledDevLog extends DevLog {
  readonly adapter: TlogAdapter;
  readonly #key: NoteKey;
  checkpoint = '';

  constructor(origin: string, seed?: Uint8Array) {
    super(seed);
    this.#key = noteKey(origin, KeyType.ed25519, this.signer.publicKey);
    this.adapter = new TlogAdapter(origin, [this.#key]);
    this.rotate();
    this.app.get('/checkpoint', (c) => c.text(this.checkpoint));
    this.app.get('/tile/*', (c) => {
      const tile = this.#tile(c.req.path);
      return tile
        ? c.body(new Uint8Array(tile), 200, { 'Content-Type': 'application/octet-stream' })
        : c.notFound();
    });
  }

  #tile(path: string): Uint8Array | undefined {
    const [, kind, digits, partial] = TILE_PATH.exec(path) ?? [];
    if (!digits) return undefined;
    const level = kind === 'entries' ? 0 : Number(kind);
    const index = BigInt(digits.replace(/\D/g, ''));
    const width = Number(partial ?? FULL_WIDTH);
    const available = tileWidth({ height: TILE_HEIGHT, level, index }, this.tree.size);
    // As real logs may, it drops partial tiles once the full one exists.
    if (width > available || (partial && available === FULL_WIDTH)) return undefined;
    const first = Number(index) * FULL_WIDTH;
    if (kind === 'entries') {
      const leaves = this.tree.leaves.slice(first, first + width);
      return Buffer.concat(leaves.flatMap((leaf) => [Uint8Array.of(leaf.length >> 8, leaf.length), leaf]));
    }
    return Buffer.concat(
      Array.from({ length: width }, (_, i) =>
        this.tree.node({ level: level * TILE_HEIGHT, index: BigInt(first + i) }),
      ),
    );
  }

  protected randomLeaf(): Uint8Array {
    return randomBytes(16);
  }

  rotate(): void {
    const text = encodeCheckpointText(this.adapter.origin, { size: this.tree.size, root: this.tree.root() });
    this.checkpoint = `${text}\n${encodeSignature(this.#key, this.signer.sign(toUtf8(text)))}`;
  }

  configTable(url: string): string {
    return `[[log]]\nprotocol = "tlog"\nvkey = ${JSON.stringify(encodeVkey(this.#key))}\nurl = "${url}"\n`;
  }
}
