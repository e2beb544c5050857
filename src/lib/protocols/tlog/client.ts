import { checkLength } from '../../encoding/bytes.js';
import { HASH_BYTES, type Sha256 } from '../../merkle/hash.js';
import { consistencySpans, hashSpan, nodesOf } from '../../merkle/prove.js';
import { RequestError, type RequestOptions, request } from '../../request.js';
import { FULL_WIDTH, hashFromTile, type Tile, tileOf, tilePath } from './tiles.js';

// Object stores answer 403 for a file that is not there.
const GONE = new Set([403, 404, 410]);

async function fetchTile(url: string, tile: Tile, options: RequestOptions): Promise<Uint8Array> {
  const tileUrl = `${url}/${tilePath(tile)}`;
  try {
    return checkLength(await request(tileUrl, options), tile.width * HASH_BYTES, tileUrl);
  } catch (error) {
    // A log may delete a partial tile once the full one exists.
    const gone = error instanceof RequestError && GONE.has(error.reply?.status ?? 0);
    if (gone && tile.width < FULL_WIDTH) return fetchTile(url, { ...tile, width: FULL_WIDTH }, options);
    throw error;
  }
}

/** Builds a consistency proof from a log's hash tiles. Tiles are unsigned, so the proof must still be verified. */
export async function proofFromTiles(
  url: string,
  oldSize: bigint,
  newSize: bigint,
  options: RequestOptions,
  sha256: Sha256,
) {
  const spans = consistencySpans(oldSize, newSize);
  const needed = new Map(
    spans
      .flatMap(nodesOf)
      .map((node) => tileOf(node, newSize))
      .map((tile) => [tilePath(tile), tile]),
  );
  const fetched = new Map(
    await Promise.all(
      [...needed].map(async ([path, tile]) => [path, await fetchTile(url, tile, options)] as const),
    ),
  );
  return spans.map((span) =>
    hashSpan(
      span,
      (node) => hashFromTile(node, fetched.get(tilePath(tileOf(node, newSize))) ?? new Uint8Array(), sha256),
      sha256,
    ),
  );
}
