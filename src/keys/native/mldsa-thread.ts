import { parentPort, workerData } from 'node:worker_threads';
import { mldsaSigning } from './mldsa.js';

const sign = mldsaSigning(workerData);

parentPort?.on('message', (message: Uint8Array) => parentPort?.postMessage(sign(message)));
