// The container's health check. It asks through the witness's Unix socket, since there may be no port.
// It does not read the config, which may be large, or half edited while the witness runs well.
import { once } from 'node:events';
import { get } from 'node:http';
import { text } from 'node:stream/consumers';

const TIMEOUT_MS = 8000;
/** Where the socket is by default: with LevelDB, and with PostgreSQL. */
const USUAL_SOCKETS = ['data.sock', 'treewitness.toml.sock'];

async function ask(socketPath) {
  try {
    const request = get({ socketPath, path: '/healthz', signal: AbortSignal.timeout(TIMEOUT_MS) });
    const [reply] = await once(request, 'response');
    return { healthy: reply.statusCode === 200, words: (await text(reply)).trim() };
  } catch (error) {
    return { healthy: false, words: `no answer on ${socketPath}: ${error.code}` };
  }
}

const named = process.env.TREEWITNESS_HEALTH_SOCKET;
const answers = await Promise.all((named ? [named] : USUAL_SOCKETS).map(ask));
const good = answers.find(({ healthy }) => healthy);
for (const { words } of good ? [good] : answers) console.log(words);
process.exitCode = good ? 0 : 1;
