import * as http from 'node:http';
import * as https from 'node:https';
import { errorCode } from '../lib/errors.js';
import { IDLE_MS, type Incoming, type Outgoing } from './exchange.js';
import { clientContext } from './roots.js';

const options = { keepAlive: true, timeout: IDLE_MS, maxFreeSockets: 2048 };
const agents = { http: new http.Agent(options), https: new https.Agent(options) };

const isPlainHttp = (error: Error): boolean =>
  errorCode(error) === 'EPROTO' && /wrong version number|packet length too long/.test(error.message);

/** Node's own client. Unlike `fetch`, it keeps a connection open from one poll to the next. */
export const direct = (url: URL, outgoing: Outgoing, socketPath?: string): Promise<Incoming> =>
  new Promise((resolve, reject) => {
    const { body, ...rest } = outgoing;
    const secure = url.protocol === 'https:';
    const route = secure ? { agent: agents.https, secureContext: clientContext() } : { agent: agents.http };
    const request = (secure ? https : http).request(url, { ...rest, ...route, socketPath });
    let answered = false;
    request.on('response', (reply) => {
      answered = true;
      resolve({ statusCode: reply.statusCode ?? 0, headers: reply.headers, body: reply });
    });
    request.on('error', (error) => {
      // The server closed an idle connection just as we took it. Every request of ours is safe to repeat.
      if (!answered && request.reusedSocket && errorCode(error) === 'ECONNRESET')
        resolve(direct(url, outgoing, socketPath));
      else reject(isPlainHttp(error) ? new Error('it does not speak TLS; try http://') : error);
    });
    // Without this, a 101 reply would leave the request neither answered nor failed.
    request.on('upgrade', (_reply, socket) => {
      socket.destroy();
      reject(new Error('the server switched to another protocol'));
    });
    request.end(body);
  });
