import * as http from 'node:http';
import * as https from 'node:https';
import { errorCode } from '../lib/errors.js';
import type { Send } from '../lib/request.js';

// Longer than a usual poll interval. Node shortens it to what the server announces.
const IDLE_MS = 65_000;

const options = { keepAlive: true, timeout: IDLE_MS, maxFreeSockets: 2048 };
const agents = { http: new http.Agent(options), https: new https.Agent(options) };

/** Node's own client. Unlike `fetch`, it keeps a connection open from one poll to the next. */
export const send: Send = (url, body, signal) => sendWith({}, url, body, signal);

/** Sends every request to a Unix socket, whatever its URL's host. */
export const sendToSocket =
  (socketPath: string): Send =>
  (url, body, signal) =>
    sendWith({ socketPath }, url, body, signal);

const sendWith = (extra: http.RequestOptions, ...[url, body, signal]: Parameters<Send>): ReturnType<Send> =>
  new Promise((resolve, reject) => {
    const secure = url.protocol === 'https:';
    const request = (secure ? https : http).request(url, {
      method: body === undefined ? 'GET' : 'POST',
      headers: { 'user-agent': 'treewitness' },
      agent: secure ? agents.https : agents.http,
      signal,
      ...extra,
    });
    let answered = false;
    request.on('response', (reply) => {
      answered = true;
      resolve({
        status: reply.statusCode ?? 0,
        header: (name) => reply.headers[name]?.toString(),
        body: reply,
      });
    });
    request.on('error', (error) => {
      // The server closed an idle connection just as we took it. Every request of ours is safe to repeat.
      if (!answered && request.reusedSocket && errorCode(error) === 'ECONNRESET')
        resolve(sendWith(extra, url, body, signal));
      else reject(error);
    });
    // Without this, a 101 reply would leave the request neither answered nor failed.
    request.on('upgrade', (_reply, socket) => {
      socket.destroy();
      reject(new Error('the server switched to another protocol'));
    });
    request.end(body);
  });
