import type { Primitives } from '../../crypto/primitives.js';
import { KeyType, noteKey } from '../../note/vkey.js';
import type { Protocol } from '../protocol.js';
import { hexKey } from '../settings.js';
import { TlogAdapter } from '../tlog/adapter.js';
import { tlog } from '../tlog/protocol.js';
import { impliedOrigin } from './origin.js';

const settings = (primitives: Primitives) => ({
  public_key: hexKey(primitives),
});

/** A Sigsum v1 log is a tlog whose origin and key name follow from its key. */
export const sigsumV1: Protocol<ReturnType<typeof settings>> = {
  name: 'sigsum/v1',
  format: tlog.format,
  settings,
  identifiedBy: 'public_key',
  configure({ public_key: publicKey }, primitives) {
    const origin = impliedOrigin({ publicKey });
    const key = noteKey(origin, KeyType.ed25519, publicKey);
    return { adapter: new TlogAdapter(origin, [key], primitives), name: origin };
  },
};
