// npm run bench [-- NAME…]. docs/performance.md describes each. Needs Linux; rate and latency need litewitness.
import { cpus } from 'node:os';
import { cleanUp } from '../support/harness.js';
import { needsPrograms } from '../support/needs.js';
import { pull } from './pull.js';
import { cryptography, flood, latency, logs40k, logs400k, rate, soak } from './push.js';

const ALL = { cryptography, rate, latency, logs40k, logs400k, pull, flood, soak };
const names =
  process.argv.length > 2 ? process.argv.slice(2) : Object.keys(ALL).filter((name) => name !== 'soak');
const unknown = names.find((name) => !ALL[name]);
if (unknown) throw new Error(`there is no benchmark "${unknown}", only: ${Object.keys(ALL).join(', ')}`);

console.log(`${cpus().length} × ${cpus()[0].model}, Node ${process.version}`);
const { missing } = needsPrograms('litewitness', 'witnessctl', 'ssh-agent');
for (const name of names) {
  console.log(`\n${name}`);
  try {
    const figures =
      missing && ['rate', 'latency'].includes(name)
        ? { skipped: `needs ${missing} on PATH` }
        : await ALL[name]();
    for (const [label, value] of Object.entries(figures)) {
      console.log(
        `  ${label.padEnd(26)}${typeof value === 'number' ? Number(value.toFixed(value < 100 ? 3 : 0)) : value}`,
      );
    }
  } finally {
    await cleanUp();
  }
}
