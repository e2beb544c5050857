// The client side of the SSH agent protocol (draft-miller-ssh-agent).

import { type Asker, SIGNATURE_BYTES, type Signer } from '../../lib/crypto/primitives.js';
import { messageOf, Unavailable } from '../../lib/errors.js';
import { sharingOutages } from '../../system/shared-outage.js';
import { fingerprint, publicKeyBlob, SshReader, sshStrings, sshUint32 } from '../files/openssh.js';
import { native } from '../native/primitives.js';
import { AgentConnections, NoAnswer } from './connections.js';
import { SignerBusy, SigningQueue } from './signing-queue.js';

const REQUEST_IDENTITIES = 11;
const IDENTITIES_ANSWER = 12;
const SIGN_REQUEST = 13;
const SIGN_RESPONSE = 14;

/** With several, a fast agent has its next request at hand while we are busy. */
const REQUESTS_AT_ONCE = 16;

/** What all the keys in one agent share. */
class Agent {
  readonly connections: AgentConnections;
  readonly queue = new SigningQueue(REQUESTS_AT_ONCE);
  readonly unlessHung = sharingOutages((error) => error instanceof NoAnswer);
  signatures = 0;

  constructor(path: string | undefined) {
    this.connections = new AgentConnections(path);
  }
}

const agents = new Map<string | undefined, Agent>();

const unavailable = (error: unknown) =>
  new Unavailable('signer_unavailable', `ssh-agent: ${messageOf(error)}`);

/** Signs with a key that ssh-agent holds. */
export class AgentSigner implements Signer {
  readonly publicKey: Uint8Array;
  readonly #blob: Buffer;
  readonly #agent: Agent;

  constructor(publicKey: Uint8Array, path: string | undefined) {
    this.publicKey = publicKey;
    this.#blob = publicKeyBlob(publicKey);
    this.#agent = agents.get(path) ?? new Agent(path);
    agents.set(path, this.#agent);
  }

  async sign(message: Uint8Array, asker?: Asker): Promise<Uint8Array> {
    const { queue, unlessHung } = this.#agent;
    const ask = unlessHung(() => this.#askToSign(message));
    try {
      const signature = await queue.run(asker, ask);
      // A faulty signature can give the key away, so it must not be passed on.
      if (!native.verifyEd25519(signature, message, this.publicKey))
        throw new Error('its signature does not verify');
      return signature;
    } catch (error) {
      throw error instanceof SignerBusy ? error : unavailable(error);
    }
  }

  async #askToSign(message: Uint8Array): Promise<Uint8Array> {
    const reply = await this.#ask(SIGN_RESPONSE, SIGN_REQUEST, sshStrings(this.#blob, message), sshUint32(0));
    this.#agent.signatures++;
    return new SshReader(reply.string()).ed25519(SIGNATURE_BYTES);
  }

  /** Throws unless the agent is there and holds the key. */
  async check(): Promise<void> {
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
    return new Error(`it will not sign with ${fingerprint(this.publicKey)}; add that key with ssh-add`);
  }

  async #ask(replyType: number, type: number, ...fields: Uint8Array[]): Promise<SshReader> {
    const reply = await this.#agent.connections.ask(Buffer.concat([Uint8Array.of(type), ...fields]));
    if (reply[0] !== replyType) throw this.#keyMissing();
    return new SshReader(reply.subarray(1));
  }
}
