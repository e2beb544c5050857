import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { startAgent, startLitewitness } from '../support/peers.js';
import { succeeds, witnessHome } from '../support/process.js';
import { tempDir, tempFile } from '../support/tools.js';

async function defaultHome(...initArgs) {
  const home = await witnessHome(...initArgs);
  home.set('metrics_listen = "127.0.0.1:0"');
  return home;
}

export async function start(home) {
  const started = performance.now();
  const witness = await home.spawn({ patienceMs: 300_000 });
  return Object.assign(witness, { home, readySeconds: (performance.now() - started) / 1000 });
}

export async function withTables(tables, ...initArgs) {
  const home = await defaultHome(...initArgs);
  home.append(tables);
  return start(home);
}

export async function treewitnessFor(fleet, ...initArgs) {
  const witness = await withTables(`[[log_list]]\nsource = "${tempFile(fleet.list)}"`, ...initArgs);
  [fleet.vkey] = (await witness.api('/witness')).vkeys;
  return witness;
}

export async function litewitnessFor(fleet) {
  const dir = tempDir();
  const agent = await startAgent(dir);
  [fleet.vkey] = JSON.parse(
    await succeeds((await witnessHome('--key', agent.key)).cli('key', '--json')),
  ).vkeys;
  return startLitewitness(dir, agent, tempFile(fleet.list));
}

/** `field` is VmRSS for now, or VmHWM for the peak. */
export const megabytes = ({ child }, field = 'VmRSS') =>
  (new RegExp(`${field}:\\s+(\\d+)`).exec(readFileSync(`/proc/${child.pid}/status`, 'utf8'))[1] * 1024) / 1e6;

export function cpuSeconds({ child }) {
  const fields = readFileSync(`/proc/${child.pid}/stat`, 'utf8').split(') ')[1].split(' ');
  return (Number(fields[11]) + Number(fields[12])) / 100;
}

export const diskMegabytes = ({ home }) =>
  readdirSync(home.store).reduce(
    (sum, name) => sum + (statSync(join(home.store, name), { throwIfNoEntry: false })?.size ?? 0),
    0,
  ) / 1e6;

/** litewitness always signs through ssh-agent, so this is the closer match. */
export async function withAgentFor(fleet) {
  const agent = await startAgent(tempDir());
  process.env.SSH_AUTH_SOCK = agent.socket;
  return treewitnessFor(fleet, '--key', `${agent.key}.pub`);
}
