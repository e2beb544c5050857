import { replicaOf, witnessHome } from '../support/process.js';
import { handOver } from '../support/signer.js';
import { sleep, until } from '../support/tools.js';
import { seeded } from './histories.js';
import { PulledLog, PushedLog } from './logs.js';

const KILLS_PER_FAILURE = 5;

/**
 * Kills the real process `kills` times under load: alone on LevelDB, or as one of two replicas on a `database`
 * that fails too. `withSigner`, half of the kills are the signer's. The seed fixes the choices, though not the timing.
 */
export async function torture({ kills, seed, database, env, withSigner }) {
  const random = seeded(seed);
  const postgres = await database?.();
  const home = await witnessHome('--store', postgres?.url ?? 'data');
  const make = (Kind, name, forks) => new Kind(name, forks, seeded(`${seed} ${name}`));
  const pushed = [false, true, true, true].map((forks, i) => make(PushedLog, `pushed${i}`, forks));
  const pulled = await Promise.all(
    [false, true].map((forks, i) => make(PulledLog, `pulled${i}`, forks).listen()),
  );
  const logs = [...pushed, ...pulled];
  home.append(logs.map(({ table }) => table).join(''));
  const identity = JSON.parse((await home.cli('key', '--json')).stdout);
  for (const log of logs) Object.assign(log, { witness: identity, hasSigner: withSigner });

  const signer = withSigner && (await handOver(home));
  if (signer) await signer.start();
  const homes = postgres ? [home, replicaOf(home)] : [home];
  const replicas = await Promise.all(homes.map((each) => each.spawn({ env })));
  const released = () => logs.reduce((sum, { checker }) => sum + checker.cosignatures.size, 0);
  const compareAll = ({ url }) => Promise.all(logs.map((log) => until(() => log.compare(url), 30_000)));

  /** Every log gets a new head cosigned between any two kills. One that has lost track of the witness looks again. */
  async function progress(log) {
    const before = log.checker.heads.size;
    await until(async () => (await log.compare(replicas[0].url)) && log.checker.heads.size > before, 30_000);
  }

  let running = true;
  // Two for each log, so that its branches race.
  const pushers = [...pushed, ...pushed].map(async (log) => {
    while (running) if (!(await log.push(replicas[log.random(replicas.length)].url))) await sleep(20);
  });
  let [failures, signerKills, catchUps] = [0, 0, 0];
  const alarms = [];
  /** What a process that has ended has logged. The forking logs cause other errors. */
  function readLogOf({ stderr }) {
    alarms.push(
      ...(stderr.match(/^.*(signer_behind|own_cosignature|closed a connection: (?!read|write)).*/gm) ?? []),
    );
    catchUps += stderr.match(/refused a \w+ request: our last head/g)?.length ?? 0;
  }
  try {
    for (let kill = 1; kill <= kills; kill++) {
      await Promise.all(logs.map(progress));
      await sleep(random(100));
      if (postgres && kill % KILLS_PER_FAILURE === 0) {
        await postgres.fail();
        failures++;
      }
      if (signer && random(2) === 0) {
        readLogOf(await signer.stop('SIGKILL'));
        await signer.start();
        signerKills++;
        continue;
      }
      const victim = random(replicas.length);
      readLogOf(await replicas[victim].stop('SIGKILL'));
      replicas[victim] = await homes[victim].spawn({ env });
      await compareAll(replicas[victim]);
    }
  } finally {
    running = false;
    await Promise.all(pushers);
  }
  for (const replica of replicas) await compareAll(replica);
  for (const each of signer ? [...replicas, signer] : replicas) readLogOf(await each.stop());

  return {
    failures,
    ...(signer && { signerKills, catchUps }),
    cosignatures: released(),
    offered: logs.reduce((sum, { offered }) => sum + offered.size, 0),
    offHistory: logs.flatMap(({ checker }) => checker.offHistory()).length,
    problems: [...logs.flatMap(({ problems }) => problems), ...alarms],
  };
}
