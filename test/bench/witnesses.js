import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { startAgent, startLitewitness } from '../support/peers.js';
import { startPostgres } from '../support/postgres.js';
import { succeeds, witnessHome } from '../support/process.js';
import { handOver } from '../support/signer.js';
import { startSunlightWitness } from '../support/sunlight.js';
import { statusOf } from '../support/tlog.js';
import { tempDir, tempFile, until } from '../support/tools.js';
import { noteOf } from './fleet.js';

/** `main` is the entry point of another release. */
export async function start(home, main) {
  const started = performance.now();
  const witness = await home.spawn({ main, patienceMs: 300_000 });
  return Object.assign(witness, { home, readySeconds: (performance.now() - started) / 1000 });
}

export async function homeWith(tables, ...initArgs) {
  const home = await witnessHome(...initArgs);
  home.set('metrics_listen = "127.0.0.1:0"');
  home.append(tables);
  return home;
}

export const vkeysOf = async (home) => JSON.parse(await succeeds(home.cli('key', '--json'))).vkeys;

export async function homeFor(fleet, ...initArgs) {
  const home = await homeWith(`[[log_list]]\nsource = "${tempFile(fleet.list)}"`, ...initArgs);
  fleet.vkeys = await vkeysOf(home);
  return home;
}

export const treewitnessFor = async (fleet, main) => start(await homeFor(fleet), main);

export const withMldsaFor = async (fleet) => start(await homeFor(fleet, '--mldsa'));

export async function withSignerFor(fleet, ...initArgs) {
  const home = await homeFor(fleet, ...initArgs);
  await (await handOver(home)).start();
  return start(home);
}

export const onPostgresFor = async (fleet, main) =>
  start(await homeFor(fleet, '--store', (await startPostgres()).url), main);

export async function withAgentFor(fleet, main) {
  const { socket, key } = await startAgent(tempDir());
  const home = await homeFor(fleet, '--key', `${key}.pub`);
  home.set(`ssh_agent = "${socket}"`);
  return start(home, main);
}

export async function litewitnessFor(fleet) {
  const dir = tempDir();
  const agent = await startAgent(dir);
  fleet.vkeys = await vkeysOf(await witnessHome('--key', agent.key));
  return startLitewitness(dir, agent, tempFile(fleet.list));
}

export async function sunlightFor(fleet) {
  const witness = await startSunlightWitness(fleet.list);
  fleet.vkeys = [witness.vkey];
  // It reads the list after it has opened its port.
  await until(async () => (await statusOf(witness, `old 1\n\n${noteOf(fleet.logs.at(-1), 0)}`)) === 409);
  return witness;
}

/** `field` is VmRSS for now, or VmHWM for the peak. */
export const megabytes = ({ child }, field = 'VmRSS') =>
  (new RegExp(`${field}:\\s+(\\d+)`).exec(readFileSync(`/proc/${child.pid}/status`, 'utf8'))[1] * 1024) / 1e6;

/** Of a process, or with `ofChildren`, of those that it has waited for. */
export function cpuSeconds({ pid }, { ofChildren } = {}) {
  const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ');
  const [user, system] = fields.slice(ofChildren ? 13 : 11);
  return (Number(user) + Number(system)) / 100;
}

export const diskMegabytes = ({ home }) =>
  readdirSync(home.store).reduce(
    (sum, name) => sum + (statSync(join(home.store, name), { throwIfNoEntry: false })?.size ?? 0),
    0,
  ) / 1e6;
