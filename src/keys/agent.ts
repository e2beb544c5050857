// The client side of the SSH agent protocol (draft-miller-ssh-agent).
import { connect, type Socket } from 'node:net';
import { SIGNATURE_BYTES, type Signer } from '../lib/crypto/primitives.js';
import { messageOf, Unavailable } from '../lib/errors.js';
import { Turns } from '../lib/turns.js';
import { native } from './native.js';
import { fingerprint, publicKeyBlob, SshReader, sshStrings, sshUint32 } from './openssh.js';

const REQUEST_IDENTITIES = 11;
const IDENTITIES_ANSWER = 12;
const SIGN_REQUEST = 13;
const SIGN_RESPONSE = 14;

/** With several, the agent has its next request at hand while we are busy. */
const CONNECTIONS = 4;
const TIMEOUT_MS = 5000;
const MAX_REPLY_BYTES = 256 * 1024;

/** Signs with a key that ssh-agent holds. It connects when it needs to, so the agent may restart. */
export class AgentSigner implements Signer {
  readonly publicKey: Uint8Array;
  readonly #path: string | undefined;
  readonly #turns = new Turns();
  readonly #sockets: Socket[] = [];
  #asked = 0;
  #timeouts = 0;

  constructor(publicKey: Uint8Array, path: string | undefined) {
    this.publicKey = publicKey;
    this.#path = path;
  }

  sign(message: Uint8Array): Promise<Uint8Array> {
    const body = Buffer.concat([sshStrings(publicKeyBlob(this.publicKey), message), sshUint32(0)]);
    return this.#ask(SIGN_REQUEST, body, SIGN_RESPONSE, (reply) => {
      const signature = new SshReader(reply.string()).ed25519(SIGNATURE_BYTES);
      // A faulty signature can give the key away, so it must not be passed on.
      if (!native.verifyEd25519(signature, message, this.publicKey))
        throw new Error('its signature does not verify');
      return signature;
    });
  }

  /** Throws unless the agent is there and holds the key. */
  check(): Promise<void> {
    return this.#ask(REQUEST_IDENTITIES, Buffer.alloc(0), IDENTITIES_ANSWER, (reply) => {
      for (let left = reply.uint32(); left > 0; left--) {
        const [blob] = [reply.string(), reply.string()];
        if (blob.equals(publicKeyBlob(this.publicKey))) return;
      }
      throw this.#keyMissing();
    });
  }

  #keyMissing(): Error {
    return new Error(`it will not sign with ${fingerprint(this.publicKey)}; add that key with ssh-add`);
  }

  #ask<T>(type: number, body: Buffer, replyType: number, read: (reply: SshReader) => T): Promise<T> {
    const timeoutsBefore = this.#timeouts;
    const lane = this.#asked++ % CONNECTIONS;
    return this.#turns.take(String(lane), async () => {
      try {
        // Those who queued behind a hung request fail with it, and do not each wait their own turn out.
        if (this.#timeouts !== timeoutsBefore) throw new Error('it does not answer');
        const reply = await this.#exchange(
          this.#connection(lane),
          sshStrings(Buffer.concat([Uint8Array.of(type), body])),
        );
        if (reply[0] !== replyType) throw this.#keyMissing();
        return read(new SshReader(reply.subarray(1)));
      } catch (error) {
        throw new Unavailable('signer_unavailable', `ssh-agent: ${messageOf(error)}`);
      }
    });
  }

  #connection(lane: number): Socket {
    if (!this.#path) throw new Error('set ssh_agent in the config, or SSH_AUTH_SOCK');
    // An error on an idle connection only means that the next request makes a new one.
    const open = this.#sockets[lane];
    if (open?.writable) return open;
    this.#sockets[lane] = connect(this.#path)
      .on('error', () => undefined)
      .resume()
      .unref();
    return this.#sockets[lane];
  }

  #exchange(socket: Socket, frame: Buffer): Promise<Buffer> {
    return new Promise((resolve, reject) => {
      let received = Buffer.alloc(0);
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
        received = Buffer.concat([received, chunk]);
        if (received.length > MAX_REPLY_BYTES) return fail(new Error('its reply is too large'));
        if (received.length < 4 || received.length < 4 + received.readUInt32BE()) return;
        detach();
        resolve(received.subarray(4));
      };
      const timer = setTimeout(() => {
        this.#timeouts++;
        fail(new Error('it does not answer'));
      }, TIMEOUT_MS);
      socket.on('data', onData).on('error', fail).on('close', onClose).write(frame);
    });
  }
}
