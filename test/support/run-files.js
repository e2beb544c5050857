// Runs one test file for run.js, and writes its tally to file descriptor 3.
import { writeSync } from 'node:fs';
import { pathToFileURL } from 'node:url';

globalThis.UVU_DEFER = true;
const { exec } = await import('uvu');
const { openSuite, tally } = await import('./harness.js');
globalThis.UVU_QUEUE.push([null]);

process.on('exit', () => writeSync(3, JSON.stringify(tally)));

const [file] = process.argv.slice(2);
const suite = openSuite(file);
await import(pathToFileURL(file));
suite.run();
await exec();
tally.finished = true;
process.exit();
