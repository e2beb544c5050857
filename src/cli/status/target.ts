// The witness that `status` asks, and its faults.

import { guessLocalState, loadConfig } from '../../daemon/config/config.js';
import { FormatError, messageOf } from '../../lib/errors.js';
import { RequestError } from '../../lib/request.js';
import { formatAddress, parseBaseUrl } from '../../lib/text/values.js';
import type { Named } from '../../service/logs/known-log.js';
import type { WitnessView } from '../../service/reads/views.js';
import { send } from '../../system/send.js';
import { type AskWitness, isNoRoute, localWitness, NotRunning, witnessAt } from '../running.js';

export interface Target {
  ask: AskWitness;
  view: WitnessView;
  /** All that needs a person, and is not about one log. */
  faults: string[];
  /** Where a browser finds it, as far as we know. */
  url: string;
  /** From the config, since the API lists such a log only if it has a head. */
  switchedOff: Named[];
}

const viewOf = async (ask: AskWitness): Promise<WitnessView> => JSON.parse(await ask('/api/v1/witness'));

/** Every log may look well while the store or the signer has failed, so this asks for the witness's health too. */
async function publicFaults(ask: AskWitness, { peers = [] }: WitnessView): Promise<string[]> {
  const faults: string[] = [];
  try {
    await ask('/healthz');
  } catch (error) {
    const reason = (error instanceof RequestError && error.reply?.reason) || messageOf(error);
    faults.push(`the witness cannot cosign: ${reason}`);
  }
  for (const { name, error } of peers) if (error) faults.push(`the peer ${name}: ${error.message}`);
  return faults;
}

/** Only the socket has that route. */
const privateFaults = (ask: AskWitness): Promise<string[]> =>
  ask('/faults').then(JSON.parse, (error) => (isNoRoute(error) ? [] : Promise.reject(error)));

export async function targetAt(given: string): Promise<Target> {
  const url = parseBaseUrl(given, '--url');
  const ask = witnessAt(url, send);
  const view = await viewOf(ask).catch((error) => {
    if (error instanceof RequestError) throw new Error(`is the witness running? ${messageOf(error)}`);
  });
  if (typeof view?.name !== 'string') throw new Error(`${url} answers, but not as treewitness does`);
  return { ask, view, faults: await publicFaults(ask, view), url, switchedOff: [] };
}

/** A mistake in the config must not hide a witness that still runs on the old one. */
function loadEvenIfBroken(file: string) {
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
  const { localState, listen, switchedOff, broken } = loadEvenIfBroken(file);
  const ask = localWitness({ file, localState });
  const view = await viewOf(ask).catch((error) => {
    throw error instanceof NotRunning && broken ? broken : error;
  });
  const faults = [...(await publicFaults(ask, view)), ...(await privateFaults(ask))];
  if (broken) faults.push(`the config is broken, so the witness would not start again: ${broken.message}`);
  const url = view.urls[0] ?? (listen?.port ? `http://${formatAddress(listen)}` : '');
  return { ask, view, faults, url, switchedOff };
}
