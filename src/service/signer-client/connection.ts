import { connect, type Socket } from 'node:net';
import { Unavailable } from '../../lib/errors.js';
import { Fields, onMessages, type Reply, type Request, send } from '../../signer/messages.js';
import { describeSocketError, socketAddress } from '../../system/sockets.js';
import { SignerRefusal } from '../../witness/catch-up.js';

/** A little longer than the signer waits for ssh-agent. */
const TIMEOUT_MS = 6000;

const unavailable = (reason: string) => new Unavailable('signer_unavailable', `the signer: ${reason}`);

/** The service's end of the signer's socket. It connects when it needs to, so the signer may restart. */
export class SignerConnection {
  /** How many connections have ended. The signer's memory may have changed in between. */
  endings = 0;
  readonly #path: string;
  #address: string | undefined;
  #socket: Socket | undefined;
  readonly #waiting = new Map<string, (reply: Reply) => void>();
  #lastId = 0;

  constructor(path: string) {
    this.#path = path;
  }

  /** Throws `Unavailable` or `SignerRefusal`. The service trusts the signer to answer in kind. */
  async ask<Answer extends Reply>(request: Request): Promise<Answer> {
    this.#socket ??= this.#connect();
    const [socket, id] = [this.#socket, String(++this.#lastId)];
    const timer = setTimeout(() => socket.destroy(new Error('it does not answer')), TIMEOUT_MS);
    send(socket, id, request);
    const reply = await new Promise<Reply>((resolve) => this.#waiting.set(id, resolve));
    clearTimeout(timer);
    this.#waiting.delete(id);
    if ('unavailable' in reply) throw unavailable(reply.unavailable);
    if ('refusal' in reply)
      throw new SignerRefusal(reply.refusal, reply.tree && new Fields(reply.tree).tree());
    return reply as Answer;
  }

  #connect(): Socket {
    let reason = 'it closed the connection';
    try {
      this.#address ??= socketAddress(this.#path);
    } catch (error) {
      throw unavailable(describeSocketError(error));
    }
    const socket = connect(this.#address).unref();
    onMessages(socket, (reply) => this.#waiting.get(new Fields(reply).text('id'))?.(reply as Reply));
    socket.on('error', (error) => {
      reason = describeSocketError(error);
    });
    return socket.on('close', () => {
      this.#socket = undefined;
      this.endings++;
      for (const resolve of this.#waiting.values()) resolve({ unavailable: reason });
    });
  }

  close(): void {
    this.#socket?.destroy();
  }
}
