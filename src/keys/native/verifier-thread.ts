import { parentPort } from 'node:worker_threads';
import { verifyPacked } from './verifier.js';

parentPort?.on('message', (batch: Uint8Array) => parentPort?.postMessage(verifyPacked(batch)));
