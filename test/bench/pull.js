import { V0DevLog } from '../../dist/dev-log/v0.js';
import { serve, sleep } from '../support/tools.js';
import { cpuSeconds, homeWith, megabytes, start } from './witnesses.js';

const [LOGS, INTERVAL_MS, MEASURED_MS] = [1000, 10_000, 60_000];

/** Each healthy log publishes a new head within 2 s of its last being cosigned, which is close to the worst time. */
export async function pull() {
  // Once it holds our key, the logs verify each cosignature.
  const witnesses = [];
  const logs = Array.from({ length: LOGS }, () => new V0DevLog('sigsum/v0', { witnesses }));
  const waits = [];
  const { url } = await serve(async (request, reply, body) => {
    const [, index, path] = /^\/(\d+)(.*)/.exec(request.url);
    if (index % 10 === 0) return;
    const log = logs[index];
    const answer = await log.app.request(path, { method: request.method, body: body || undefined });
    reply.writeHead(answer.status).end(await answer.text());
    if (!path.endsWith('add-cosignature') || !answer.ok) return;
    if (log.publishedAt) waits.push(performance.now() - log.publishedAt);
    log.publishedAt = undefined;
    await sleep((index * 7) % 2000, undefined, { ref: false });
    log.grow(3);
    log.rotate();
    log.publishedAt = performance.now();
  });
  const witness = await start(
    await homeWith(logs.map((log, index) => log.configTable(`${url}/${index}`)).join('')),
  );
  witnesses.push(witness.home.publicKey);
  await sleep(INTERVAL_MS);
  const cpu = cpuSeconds(witness.child);
  await sleep(MEASURED_MS);
  const stillWaiting = logs
    .filter(({ publishedAt }) => publishedAt)
    .map(({ publishedAt }) => performance.now() - publishedAt);
  return {
    'logs served': logs.filter(({ tree }) => tree.size > 3n).length,
    'heads cosigned': waits.length,
    'longest wait s': Math.max(...waits, ...stillWaiting) / 1000,
    cores: (cpuSeconds(witness.child) - cpu) / (MEASURED_MS / 1000),
    MB: megabytes(witness),
  };
}
