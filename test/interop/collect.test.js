import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { TiledDevLog } from '../../dist/dev-log/tiled.js';
import { encodeVkey, noteKey } from '../../dist/lib/note/keys.js';
import { after, test } from '../support/harness.js';
import { host } from '../support/logs.js';
import { needsPrograms } from '../support/needs.js';
import { startAgent, startLitewitness } from '../support/peers.js';
import { cli, fails, succeeds, witnessOf } from '../support/process.js';
import { SUNLIGHT_PROGRAMS, startSunlightWitness } from '../support/sunlight.js';
import { cosignatureTime, ed25519Key } from '../support/tlog.js';
import { freePort, serve, tempDir, tempFile, until } from '../support/tools.js';

const LITEWITNESS = ['litewitness', 'witnessctl', 'ssh-agent', 'ssh-add', 'ssh-keygen'];

async function listedLog() {
  const log = await host(new TiledDevLog('busy.example/log'));
  log.publish(3);
  const vkey = encodeVkey(log.adapter.keys[0]);
  return Object.assign(log, { vkey, list: `logs/v0\nvkey ${vkey}\nqpd 1000000\ncontact ops@busy.example\n` });
}

async function litewitnessOf(log) {
  const dir = tempDir();
  const agent = await startAgent(dir);
  const { url } = await startLitewitness(dir, agent, tempFile(log.list));
  const publicKey = Buffer.from(readFileSync(`${agent.key}.pub`, 'utf8').split(' ')[1], 'base64').subarray(
    -32,
  );
  return { url, vkey: encodeVkey(noteKey('test.example/w', 4, publicKey)) };
}

function policyOf(log, witnesses, threshold) {
  const lines = Object.entries(witnesses).map(([name, { vkey, url }]) => `witness ${name} ${vkey} ${url}\n`);
  const group = `group g ${threshold} ${Object.keys(witnesses).join(' ')}`;
  return ['--policy', tempFile(`log ${log.vkey} ${log.url}\n${lines.join('')}${group}\nquorum g\n`)];
}

test(
  'collect gets two of ours and litewitness onto one checkpoint, with a fourth down, while the log grows ten times a second and ours pull it',
  async () => {
    const log = await listedLog();
    async function pulling(name) {
      const witness = await witnessOf([{ table: log.table('100ms') }], '--name', name);
      return Object.assign(witness, { vkey: witness.vkeys[0] });
    }
    const up = {
      one: await pulling('one.example'),
      two: await pulling('two.example'),
      lite: await litewitnessOf(log),
    };
    const growing = setInterval(() => log.publish(7), 100);
    after(() => clearInterval(growing));
    const sizeAt = async (witness) => Number((await witness.api(`/logs/${log.id}`)).head?.size);
    await until(async () => (await sizeAt(up.one)) > 30 && (await sizeAt(up.two)) > 30);

    const { vkey } = ed25519Key('down.example', { cosigner: true });
    const ways = { down: `http://127.0.0.1:${await freePort()}`, slow: (await serve(() => {})).url };
    const file = join(tempDir(), 'checkpoint');
    const sizes = new Set();
    for (const [state, url] of Object.entries(ways)) {
      const policy = policyOf(log, { ...up, fourth: { vkey, url } }, 3);
      for (let run = 0; run < 10; run++) {
        const flags = [...policy, '--out', file, '--grace', '200ms', '--json'];
        const { size, answers } = JSON.parse(await succeeds(cli('collect', ...flags)));
        assert.equal(
          answers.map((answer) => answer.state),
          ['cosigned', 'cosigned', 'cosigned', state],
        );
        const note = readFileSync(file, 'utf8');
        for (const witness of Object.values(up)) cosignatureTime(witness.vkey, note, note);
        await succeeds(cli('verify', 'head', file, ...policy, '--max-age', '1m'));
        sizes.add(size);
      }
    }
    assert.is(sizes.size, 20);
  },
  { ...needsPrograms(...LITEWITNESS), deadlineMs: 180_000 },
);

test(
  "litewitness and Sunlight serve no heads where logs submit, so audit counts their cosignatures on the log's checkpoint",
  async () => {
    const log = await listedLog();
    const policy = policyOf(
      log,
      { lite: await litewitnessOf(log), sun: await startSunlightWitness(log.list) },
      'all',
    );
    await fails(
      cli('audit', ...policy),
      1,
      /lite +no_head .*\nsun +no_head .*where logs submit[\s\S]*Inconclusive/,
    );
    for (const leaves of [1, 300]) {
      log.publish(leaves);
      log.checkpoint = await until(async () => (await cli('collect', ...policy)).stdout);
    }
    await succeeds(cli('audit', ...policy, '--max-age', '1m'));
  },
  needsPrograms(...LITEWITNESS, ...SUNLIGHT_PROGRAMS),
);
