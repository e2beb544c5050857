// uvu, with a deadline and clean-up for each test.
import { suite } from 'uvu';

const DEADLINE_MS = Number(process.env.TEST_DEADLINE_MS ?? 120_000);

export const tally = { registered: 0, passed: 0, skipped: [] };
let current;
const cleanUps = [];

export function openSuite(name) {
  Object.assign(tally, { registered: 0, passed: 0, skipped: [] });
  current = suite(name);
  return current;
}

/** Runs `step` when the current test ends, last registered first. */
export function after(step) {
  cleanUps.push(step);
}

async function withDeadline(work, ms) {
  let timer;
  const deadline = new Promise((_, reject) => {
    timer = setTimeout(() => reject(new Error(`the test did not settle within ${ms} ms`)), ms);
  });
  try {
    await Promise.race([work(), deadline]);
  } finally {
    clearTimeout(timer);
  }
}

export async function cleanUp(deadlineMs = DEADLINE_MS) {
  for (const step of cleanUps.splice(0).reverse()) await withDeadline(step, deadlineMs);
}

/** `missing` names what a test needs and lacks. It is then skipped, or fails in CI if it is `installable`. */
export function test(name, body, { missing, installable = true, deadlineMs = DEADLINE_MS } = {}) {
  if (process.env.TEST_ONLY && !name.includes(process.env.TEST_ONLY)) return;
  if (missing && !(process.env.CI && installable)) {
    tally.skipped.push(`${name} (needs ${missing})`);
    return;
  }
  tally.registered++;
  current(name, async () => {
    if (missing) throw new Error(`CI skips nothing, and this test needs ${missing}`);
    try {
      await withDeadline(body, deadlineMs);
    } finally {
      await cleanUp(deadlineMs);
    }
    tally.passed++;
  });
}
