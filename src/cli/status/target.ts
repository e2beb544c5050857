// The witness that `status` asks.

import { guessLocalState, loadConfig } from '../../daemon/config/config.js';
import { FormatError, messageOf } from '../../lib/errors.js';
import { RequestError } from '../../lib/request.js';
import { formatAddress, parseBaseUrl } from '../../lib/text/values.js';
import type { Named } from '../../service/logs/known-log.js';
import type { WitnessView } from '../../service/reads/views.js';
import { send } from '../../system/send.js';
import { localWitness, NotRunning, type Running, witnessAt } from '../running.js';
import { privateFaults, publicFaults } from './remarks.js';

export interface Target {
  witness: Running;
  view: WitnessView;
  /** All that needs a person, and is not about one log. */
  faults: string[];
  /** Where a browser finds it, as far as we know. */
  url: string;
  /** The API does not know those of them that have no head. */
  switchedOff: Named[];
}

const viewOf = async (witness: Running): Promise<WitnessView> =>
  JSON.parse(await witness.ask('/api/v1/witness'));

/** At a URL, anything may answer. */
export async function targetAt(given: string): Promise<Target> {
  const url = parseBaseUrl(given, '--url');
  const witness = witnessAt(url, send);
  const view = await viewOf(witness).catch((error) => {
    if (error instanceof RequestError) throw new Error(`is the witness running? ${messageOf(error)}`);
  });
  if (typeof view?.name !== 'string') throw new Error(`${url} answers, but not as treewitness does`);
  return { witness, view, faults: await publicFaults(witness, view), url, switchedOff: [] };
}

/** A slip in the config must not hide a witness that still runs on the old one. */
function placeOf(file: string) {
  try {
    const { localState, listen, switchedOff } = loadConfig(file);
    return { localState, listen, switchedOff };
  } catch (error) {
    const localState = error instanceof FormatError && guessLocalState(file);
    if (!localState) throw error;
    return { localState, switchedOff: [], broken: error };
  }
}

export async function targetOf(file: string): Promise<Target> {
  const { localState, listen, switchedOff, broken } = placeOf(file);
  const witness = localWitness({ file, localState });
  const view = await viewOf(witness).catch((error) =>
    Promise.reject((error instanceof NotRunning && broken) || error),
  );
  const faults = [...(await publicFaults(witness, view)), ...(await privateFaults(witness))];
  if (broken) faults.push(`the config is broken, so the witness would not start again: ${broken.message}`);
  const url = view.urls[0] ?? (listen?.port ? `http://${formatAddress(listen)}` : '');
  return { witness, view, faults, url, switchedOff };
}
