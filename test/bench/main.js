// npm run bench [-- NAME…]. docs/performance.md describes each. It needs Linux.
import { cpus } from 'node:os';
import { cleanUp } from '../support/harness.js';
import { needsPrograms } from '../support/needs.js';
import { needsPostgres } from '../support/postgres.js';
import { needsCommit, PREVIOUS_RELEASE } from '../support/releases.js';
import { SUNLIGHT_PROGRAMS } from '../support/sunlight.js';
import { abuse } from './abuse.js';
import { cryptography, latency, rate } from './compare.js';
import { flood, postgresReads, replays, slowKey } from './pressure.js';
import { pull } from './pull.js';
import { importing, logs40k, logs40kFull, soak } from './scale.js';

const USUAL = {
  cryptography,
  rate,
  latency,
  replays,
  slowKey,
  postgresReads,
  flood,
  abuse,
  logs40k,
  import: importing,
  pull,
};
const ALL = { ...USUAL, logs40kFull, soak };
const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(USUAL);
const unknown = names.find((name) => !ALL[name]);
if (unknown) throw new Error(`there is no benchmark "${unknown}", only: ${Object.keys(ALL).join(', ')}`);

const peers =
  needsPrograms(...SUNLIGHT_PROGRAMS, 'litewitness', 'witnessctl', 'ssh-agent').missing ||
  needsPostgres.missing ||
  needsCommit(PREVIOUS_RELEASE).missing;
const MISSING = {
  rate: peers,
  latency: peers,
  postgresReads: needsPostgres.missing,
  abuse: needsPostgres.missing,
};

console.log(`${cpus().length} × ${cpus()[0].model}, Node ${process.version}`);
for (const name of names) {
  console.log(`\n${name}`);
  try {
    const figures = MISSING[name] ? { skipped: `needs ${MISSING[name]}` } : await ALL[name]();
    for (const [label, value] of Object.entries(figures)) {
      console.log(
        `  ${label.padEnd(48)}${typeof value === 'number' ? Number(value.toFixed(value < 100 ? 3 : 0)) : value}`,
      );
    }
  } finally {
    await cleanUp();
  }
}
