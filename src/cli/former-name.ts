import { nameInKey } from '../keys/files/note-key.js';
import { unpooled } from '../keys/unpooled.js';
import { MIB, readSaved } from '../system/files.js';
import type { Terminal } from './terminal.js';

/** Some key files contain the name under which another program has cosigned with them. */
export function warnOfFormerName(keyFile: string, name: string, terminal: Terminal): void {
  const formerName = unpooled(() => readSaved(keyFile, MIB, nameInKey));
  if (formerName !== undefined && formerName !== name)
    terminal.warn(
      `The key's file names the witness ${formerName}. Verifiers who know it by that name will ignore our cosignatures, unless the config's name is the same.`,
    );
}
