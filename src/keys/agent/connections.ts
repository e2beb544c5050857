// Requests and replies on ssh-agent's socket.
import { connect, type Socket } from 'node:net';
import { sshStrings } from '../files/openssh.js';

const TIMEOUT_MS = 5000;
const MAX_REPLY_BYTES = 256 * 1024;

export class NoAnswer extends Error {
  constructor() {
    super('it does not answer');
  }
}

function exchange(socket: Socket, frame: Buffer): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    let received: Buffer | undefined;
    const detach = () => {
      clearTimeout(timer);
      socket.off('data', onData).off('error', fail).off('close', onClose);
    };
    const fail = (error: Error) => {
      detach();
      socket.destroy();
      reject(error);
    };
    const onClose = () => fail(new Error('it closed the connection'));
    const onData = (chunk: Buffer) => {
      received = received ? Buffer.concat([received, chunk]) : chunk;
      if (received.length > MAX_REPLY_BYTES) return fail(new Error('its reply is too large'));
      if (received.length < 4 || received.length < 4 + received.readUInt32BE()) return;
      detach();
      resolve(received.subarray(4));
    };
    const timer = setTimeout(() => fail(new NoAnswer()), TIMEOUT_MS);
    socket.on('data', onData).on('error', fail).on('close', onClose).write(frame);
  });
}

/** One for each request under way, as older agents take no second request on a connection before they have replied. */
export class AgentConnections {
  readonly #path: string | undefined;
  readonly #idle: Socket[] = [];

  constructor(path: string | undefined) {
    this.#path = path;
  }

  async ask(request: Buffer): Promise<Buffer> {
    const socket = this.#take();
    const reply = await exchange(socket, sshStrings(request));
    this.#idle.push(socket);
    return reply;
  }

  /** It connects when it needs to, so the agent may restart. */
  #take(): Socket {
    if (!this.#path) throw new Error('set ssh_agent in the config, or SSH_AUTH_SOCK');
    for (let socket = this.#idle.pop(); socket; socket = this.#idle.pop()) if (socket.writable) return socket;
    // An error on an idle connection only means that the next request makes a new one.
    return connect(this.#path)
      .on('error', () => undefined)
      .resume()
      .unref();
  }
}
