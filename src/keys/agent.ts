// The client side of the SSH agent protocol (draft-miller-ssh-agent).
import { connect, type Socket } from 'node:net';
import type { Signer } from '../lib/crypto/primitives.js';
import { Unavailable } from '../lib/errors.js';
import { describeSocketError } from '../system/sockets.js';
import { fingerprint, publicKeyBlob, SshReader, sshStrings, sshUint32 } from './files/openssh.js';
import { verifyEd25519 } from './native/openssl.js';

const REQUEST_IDENTITIES = 11;
const IDENTITIES_ANSWER = 12;
const SIGN_REQUEST = 13;
const SIGN_RESPONSE = 14;

const TIMEOUT_MS = 5000;
/** After a signature has timed out, those that waited behind it fail at once. */
const PAUSE_AFTER_TIMEOUT_MS = 500;
/** Anyone may ask for a check, and each trial may prompt a person. */
const TRIAL_GAP_MS = 1000;
const MAX_REPLY_BYTES = 256 * 1024;
/** No cosignature fits it: a v0 head has 48 or 80 bytes, and any other message starts with "cosignature/v1". */
const TRIAL_MESSAGE = Buffer.from('treewitness trial signature\0');

class NoAnswer extends Error {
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

/** What all the keys in one agent share. */
class Agent {
  signatures = 0;
  pausedUntil = 0;
  readonly #path: string | undefined;
  /** Each request has a connection to itself, as older agents take no second request before they have replied. */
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
    if (!this.#path)
      throw new Error('set SSH_AUTH_SOCK, or ssh_agent in the config of a witness that has no signer');
    for (let socket = this.#idle.pop(); socket; socket = this.#idle.pop()) if (socket.writable) return socket;
    // An error on an idle connection only means that the next request makes a new one.
    return connect(this.#path)
      .on('error', () => undefined)
      .resume()
      .unref();
  }
}

const agents = new Map<string | undefined, Agent>();

const unavailable = (error: unknown) =>
  new Unavailable('signer_unavailable', `ssh-agent: ${describeSocketError(error)}`);

/** Signs with a key in ssh-agent. */
export class AgentSigner implements Signer {
  readonly publicKey: Uint8Array;
  readonly isInAgent = true;
  readonly #blob: Buffer;
  readonly #agent: Agent;
  readonly #verify: typeof verifyEd25519;
  /** Of the last signature. */
  #failure: { error: Unavailable; at: number } | undefined;

  constructor(publicKey: Uint8Array, path: string | undefined, verify = verifyEd25519) {
    this.publicKey = publicKey;
    this.#verify = verify;
    this.#blob = publicKeyBlob(publicKey);
    this.#agent = agents.get(path) ?? new Agent(path);
    agents.set(path, this.#agent);
  }

  async sign(message: Uint8Array): Promise<Uint8Array> {
    if (performance.now() < this.#agent.pausedUntil) throw unavailable(new NoAnswer());
    try {
      const reply = await this.#ask(
        SIGN_RESPONSE,
        SIGN_REQUEST,
        sshStrings(this.#blob, message),
        sshUint32(0),
      );
      this.#agent.signatures++;
      const signature = new SshReader(reply.string()).ed25519(64);
      // A faulty signature can give the key away, so it must not be passed on.
      if (!this.#verify(signature, message, this.publicKey)) throw new Error('its signature does not verify');
      this.#failure = undefined;
      return signature;
    } catch (error) {
      if (error instanceof NoAnswer) this.#agent.pausedUntil = performance.now() + PAUSE_AFTER_TIMEOUT_MS;
      this.#failure = { error: unavailable(error), at: performance.now() };
      throw this.#failure.error;
    }
  }

  /** An agent may list a key that it will not use. A signature may need a person's touch, so only a failed one is retried. */
  async check(): Promise<void> {
    if (!this.#failure) await this.#requireListed();
    if (!this.#failure) return;
    if (performance.now() - this.#failure.at < TRIAL_GAP_MS) throw this.#failure.error;
    await this.sign(TRIAL_MESSAGE);
  }

  async #requireListed(): Promise<void> {
    const { signatures } = this.#agent;
    try {
      const reply = await this.#ask(IDENTITIES_ANSWER, REQUEST_IDENTITIES);
      for (let left = reply.uint32(); left > 0; left--) {
        const [blob] = [reply.string(), reply.string()];
        if (blob.equals(this.#blob)) return;
      }
      throw this.#keyMissing();
    } catch (error) {
      // An agent that does one thing at a time may have been signing all along.
      if (error instanceof NoAnswer && this.#agent.signatures > signatures) return;
      throw unavailable(error);
    }
  }

  #keyMissing(): Error {
    const advice = 'add that key with ssh-add, unlocked and without -c';
    return new Error(`it will not sign with ${fingerprint(this.publicKey)}; ${advice}`);
  }

  async #ask(replyType: number, type: number, ...fields: Uint8Array[]): Promise<SshReader> {
    const reply = await this.#agent.ask(Buffer.concat([Uint8Array.of(type), ...fields]));
    if (reply[0] !== replyType) throw this.#keyMissing();
    return new SshReader(reply.subarray(1));
  }
}
