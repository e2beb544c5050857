// Each kind of problem, through all five outlets, at its start and at its end.
import { readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { KINDS, PROBLEM_KINDS } from '../../dist/service/health/problem-kinds.js';
import { fakeAgent } from '../support/agent.js';
import { servedLog } from '../support/apis.js';
import { startBastion } from '../support/bastion.js';
import { readDoc } from '../support/docs.js';
import { after, test } from '../support/harness.js';
import { v0Log } from '../support/logs.js';
import { onLoopback, trustingCertificate } from '../support/network.js';
import { cli, health, homeOf, preloading, succeeds, withLimit } from '../support/process.js';
import { handOver } from '../support/signer.js';
import { ed25519Key, pushingLog, statusOf } from '../support/tlog.js';
import { sleep, until } from '../support/tools.js';
import { hook, METRICS, metricsOf, mockPeer, pageOf } from '../support/watching.js';

const [log, other] = [pushingLog(), pushingLog('other.example')];
const badGateway = (_, reply) => reply.writeHead(502).end();

async function agentHome(agent, logs = [log]) {
  const home = await homeOf(logs, '--key', `${agent.key}.pub`);
  home.set(`ssh_agent = "${agent.socket}"`);
  return home;
}

async function listScene(entries, options) {
  const home = await homeOf([{ table: '[[log_list]]\nsource = "list"\nrefresh_interval = "50ms"\n' }]);
  const file = join(home.dir, 'list');
  function write(text) {
    writeFileSync(`${file}.new`, `logs/v0\n${text}`);
    renameSync(`${file}.new`, file);
  }
  write(log.entry());
  return {
    home,
    options,
    start: () => (entries ? write(entries) : rmSync(file)),
    end: () => write(log.entry()),
  };
}

/** Stands in for PostgreSQL's lock on one row, which an interop test takes for real. */
const refusingSwaps = (id, whileFile) =>
  preloading(`
    import { existsSync } from 'node:fs';
    import { LevelDatabase } from '${new URL('../../dist/store/level/database.js', import.meta.url)}';
    import { Unavailable } from '${new URL('../../dist/lib/errors.js', import.meta.url)}';
    const { swap } = LevelDatabase.prototype;
    LevelDatabase.prototype.swap = async function (change) {
      if (change.key === 'head/${id}' && existsSync('${whileFile}')) throw new Unavailable('store_unavailable', 'locked');
      return swap.call(this, change);
    };`);

/** Calls `step` again and again until the test ends. */
function keepDoing(step) {
  let isOver = false;
  const loop = (async () => {
    for (; !isOver; await sleep(100)) await step();
  })();
  after(() => {
    isOver = true;
    return loop;
  });
}

/** Each gives a `home` that is well, and how to `start` and `end` the problem. `id` is its log's. */
const SCENES = [
  [
    'store_unavailable',
    'its folder is gone',
    async () => {
      const home = await homeOf([log]);
      const away = `${home.store}.away`;
      return { home, start: () => renameSync(home.store, away), end: () => renameSync(away, home.store) };
    },
  ],
  [
    'signer_unavailable',
    'the agent lists the key but will not sign',
    async () => {
      const agent = fakeAgent();
      async function start(witness) {
        agent.refuses = true;
        assert.is(await statusOf(witness, log.body(0, 1)), 503);
        assert.match(await pageOf(witness), /signer_unavailable[\s\S]*>failing</, 'from the first failure');
      }
      return { home: await agentHome(agent), start, end: () => Object.assign(agent, { refuses: false }) };
    },
  ],
  [
    'signer_unavailable',
    'the agent dies, and no log asks',
    async () => {
      const agent = fakeAgent();
      return { home: await agentHome(agent), start: agent.die, end: agent.revive };
    },
  ],
  [
    'signer_unavailable',
    'the signer dies, and no log asks',
    async () => {
      const home = await homeOf([log]);
      const signer = await handOver(home);
      await signer.start();
      return { home, start: () => signer.stop('SIGKILL'), end: () => signer.start() };
    },
  ],
  [
    'commit_failed',
    "one log's row cannot be written",
    async () => {
      const home = await homeOf([log, other]);
      const lock = join(home.dir, 'lock');
      async function start(witness) {
        writeFileSync(lock, '');
        assert.is(await statusOf(witness, log.body(0, 1)), 503);
        assert.is(await statusOf(witness, other.body(0, 1)), 200);
      }
      function end(witness) {
        rmSync(lock);
        return statusOf(witness, log.body(0, 1));
      }
      return { home, id: log.id, options: refusingSwaps(log.id, lock), start, end };
    },
  ],
  [
    'signer_behind',
    'its memory is put back, and no log asks',
    async () => {
      const home = await homeOf([log]);
      const signer = await handOver(home);
      const empty = readFileSync(signer.trees);
      await signer.start();
      async function restart(change) {
        await signer.stop();
        await change();
        await signer.start();
      }
      async function start(witness) {
        await statusOf(witness, log.body(0, 5));
        await restart(() => writeFileSync(signer.trees, empty));
        await until(async () => (await health(witness)) === 200);
      }
      return { home, start, end: () => restart(async () => succeeds(signer.import(await home.export()))) };
    },
  ],
  ...Object.entries({
    disable: 'until the log is switched off',
    acknowledge: 'until it is acknowledged',
  }).map(([command, name]) => [
    'forked',
    name,
    async () => {
      const home = await homeOf([log]);
      async function start(witness) {
        await statusOf(witness, log.body(0, 5));
        await statusOf(witness, log.fork().body(5, 5));
      }
      return { home, id: log.id, start, end: () => succeeds(home.cli('log', command, log.id)) };
    },
  ]),
  [
    'split_view',
    'a peer contradicts an imported head',
    async () => {
      const peer = await mockPeer();
      const home = await homeOf([log, peer]);
      await succeeds(home.import(log.litewitnessLine(5)));
      const end = () => peer.hold(log.id, log.note(5));
      end();
      return { home, id: log.id, start: () => peer.hold(log.id, log.fork().note(5)), end };
    },
  ],
  [
    'reload_failed',
    'a key file is missing',
    async () => {
      const home = await homeOf([log]);
      const setting = `bastion_key = "${join(home.dir, 'none')}"`;
      function start() {
        home.set(setting);
        return home.cli('reload');
      }
      function end() {
        home.edit((text) => text.replace(setting, ''));
        return succeeds(home.cli('reload'));
      }
      return { home, start, end };
    },
  ],
  [
    'notify_failed',
    'which the chat cannot be told',
    async (chat) => {
      const home = await homeOf([log]);
      async function start(witness) {
        chat.status = 500;
        await statusOf(witness, log.body(0, 5));
        await statusOf(witness, log.fork().body(5, 5));
        await succeeds(home.cli('log', 'disable', log.id));
      }
      return { home, start, end: () => Object.assign(chat, { status: 204 }) };
    },
  ],
  [
    'signer_busy',
    'two logs wait for a slow key',
    async () => {
      const [agent, sizes] = [fakeAgent(), [0, 0]];
      function start(witness) {
        agent.delayMs = 900;
        async function grow(each, index) {
          if ((await statusOf(witness, each.body(sizes[index], sizes[index] + 1))) === 200) sizes[index]++;
        }
        for (const [index, each] of [log, other].entries()) keepDoing(() => grow(each, index));
      }
      const [home, options] = [await agentHome(agent, [log, other]), withLimit('busySignerMs', 4000)];
      return { home, options, start, end: () => Object.assign(agent, { delayMs: 0 }) };
    },
  ],
  [
    'bastion_disconnected',
    'it drops us',
    async () => {
      const bastion = await startBastion();
      function start() {
        bastion.refuses = true;
        for (const session of bastion.sessions) session.destroy();
      }
      const [home, options] = [
        await homeOf([], '--bastion', bastion.address),
        onLoopback(trustingCertificate()),
      ];
      return { home, options, start, end: () => Object.assign(bastion, { refuses: false }) };
    },
  ],
  ['list_failed', 'its file is gone', () => listScene()],
  [
    'list_too_long',
    'past the limit',
    () => listScene(log.entry() + other.entry(), withLimit('listedLogs', 1)),
  ],
  [
    'peer_failed',
    'it answers 502',
    async () => {
      const peer = await mockPeer();
      peer.hold(log.id, log.note(5));
      function start(witness) {
        peer.intercept = badGateway;
        return statusOf(witness, log.body(0, 5));
      }
      const end = () => Object.assign(peer, { intercept: undefined });
      return { home: await homeOf([log, peer]), code: 'http_status', start, end };
    },
  ],
  [
    'pin_ahead',
    'until the log pushes that head',
    async () => {
      const home = await homeOf([log]);
      async function start(witness) {
        await statusOf(witness, log.body(0, 5));
        home.append(log.pin(9));
        await succeeds(home.cli('reload'));
      }
      return { home, id: log.id, start, end: (witness) => statusOf(witness, log.body(5, 9)) };
    },
  ],
  [
    'list_differs',
    'the list has a new key',
    async () => {
      const rotated = pushingLog(log.origin, { key: ed25519Key(log.origin, { secret: 'new' }) });
      return { ...(await listScene(rotated.entry())), id: log.id };
    },
  ],
  [
    'poll_failed',
    'it answers 502',
    async () => {
      const pulled = await servedLog('sumdb');
      const answer = (intercept) => () => Object.assign(pulled, { intercept });
      const home = await homeOf([{ table: pulled.table() }]);
      return { home, id: pulled.id, code: 'http_status', start: answer(badGateway), end: answer(undefined) };
    },
  ],
  [
    'poll_failed',
    'a key that only this log uses will not sign',
    async () => {
      const [agent, home] = [fakeAgent(), await homeOf([log])];
      const pulled = await v0Log(agent.signer);
      home.set(`ssh_agent = "${agent.socket}"`);
      home.append(`${pulled.table()}key = "${agent.key}.pub"\n`);
      function start() {
        agent.refuses = true;
        pulled.publish(1);
      }
      const end = () => Object.assign(agent, { refuses: false });
      return { home, id: pulled.id, code: 'signer_unavailable', start, end };
    },
  ],
  [
    'new_shard',
    'Rekor has moved on',
    async () => {
      const old = await servedLog('rekor-v1');
      const home = await homeOf([{ table: old.table() }]);
      async function end(witness) {
        const { state, notices } = await witness.api(`/logs/${old.id}`);
        assert.equal(
          [state, notices[0].code, (await witness.api('/logs')).items.length],
          ['ok', 'new_shard', 1],
        );
        assert.match(notices[0].message, 'the shard "shard 1"');
        await succeeds(
          home.cli('log', 'add', old.url.split('?')[0], '--vkey', old.key.vkey, '--origin', 'shard 1'),
        );
      }
      return { home, id: old.id, start: () => Object.assign(old, { inactive: true }), end };
    },
  ],
  [
    'stalled',
    'it stops growing',
    async () => {
      const pulled = await servedLog('sumdb');
      let step = 1n;
      keepDoing(() => Object.assign(pulled, { size: pulled.size + step }));
      const home = await homeOf([{ table: `${pulled.table()}stall_after = "2s"\n` }]);
      return { home, id: pulled.id, start: () => (step = 0n), end: () => (step = 1n) };
    },
  ],
];

const attentionOn = async (witness) =>
  /<section class="attention">.*?<\/section>/s.exec(await pageOf(witness))?.[0];

/** What each outlet that can be asked says now. */
async function outlets(witness, home, code) {
  const [page, strict] = [await attentionOn(witness), await fetch(`${witness.url}/healthz?attention=true`)];
  const asked = [await home.cli('status', '--check'), await cli('status', '--check', '--url', witness.url)];
  const metrics = await metricsOf(witness);
  return {
    page: page ? page.includes(code) : 'well',
    status: asked.map(({ status, stdout }) => [status, stdout.includes(code) && stdout.includes('began')]),
    healthz: [await health(witness), strict.status, (await strict.text()).split(/[:\n]/)[0]],
    metrics: metrics.match(/(?<=\ntreewitness_)(healthy .|problems{.*} [1-9]\d*)/g),
    logs: (await witness.api('/logs?attention=true')).items.map(({ id }) => id),
  };
}

const ALL_WELL = {
  page: 'well',
  status: Array(2).fill([0, false]),
  healthz: [200, 200, 'ok'],
  metrics: ['healthy 1'],
  logs: [],
};

for (const [kind, how, setUp] of SCENES) {
  test(`all outlets agree on the start and the end of ${kind}: ${how}`, async () => {
    const chat = await hook();
    const { home, options, start, end, id, code = kind } = await setUp(chat);
    home.set(`${chat.setting}\n${METRICS}\nnotify_after = "1s"`);
    const witness = await (options ? home.spawn(options) : home.start());
    const told = () =>
      chat.messages.filter((each) => each.kind === kind || (kind === 'forked' && each.evidence));
    const event = { forked: 'evidence', stalled: 'stall' }[kind] ?? 'fault';
    const events = kind === 'notify_failed' ? [] : [event, `${event}_ended`];
    // The page makes the witness check nothing, so it shows what the witness has found by itself.
    await until(async () => !(await attentionOn(witness)));
    assert.equal(await outlets(witness, home, code), ALL_WELL);
    chat.messages.length = 0;

    await start(witness);
    await until(async () => (await attentionOn(witness))?.includes(code));
    const { stopsCosigning } = KINDS[kind];
    assert.equal(await outlets(witness, home, code), {
      page: true,
      status: Array(2).fill([1, true]),
      healthz: [stopsCosigning ? 503 : 200, 503, code],
      metrics: [`healthy ${stopsCosigning ? 0 : 1}`, `problems{kind="${kind}"} 1`],
      logs: id ? [id] : [],
    });
    const shown = [await pageOf(witness), await pageOf(witness, `logs/${id ?? log.id}`)];
    assert.not.match(shown.join() + JSON.stringify(await witness.api('/witness')), /\/tw-|SECRET/);
    if (events.length > 0) assert.match((await until(() => told()[0])).text, KINDS[kind].advice);

    await end(witness);
    await until(async () => !(await attentionOn(witness)), 20_000);
    assert.equal(await outlets(witness, home, code), ALL_WELL);
    await until(() => told().length >= events.length);
    assert.equal(
      told().map((each) => each.event),
      events,
    );
  });
}

test('each kind of problem has a scene here, and a row in the manual', () => {
  assert.equal([...new Set(SCENES.map(([kind]) => kind))], PROBLEM_KINDS);
  for (const kind of PROBLEM_KINDS) assert.match(readDoc('docs/watching.md'), `\n| \`${kind}\` |`);
});

test('an agent that is away for a moment is not posted, though no log asks afterwards', async () => {
  const [agent, chat] = [fakeAgent(), await hook()];
  const home = await agentHome(agent);
  home.set(`${chat.setting}\nnotify_after = "4s"`);
  const witness = await home.start();
  await agent.die();
  assert.is(await statusOf(witness, log.body(0, 1)), 503);
  agent.revive();
  await sleep(5000);
  assert.equal([chat.tries, await attentionOn(witness)], [[], undefined]);
});

test('a fork and a stall keep their start across a restart, and a log that is switched on again has them again', async () => {
  const home = await homeOf([{ table: `${log.table}stall_after = "1s"\n` }]);
  const first = await home.start();
  await statusOf(first, log.body(0, 5));
  await statusOf(first, log.fork().body(5, 5));
  const problemsAt = async (witness) =>
    (await witness.api(`/logs/${log.id}`)).problems.map(({ kind, since }) => [kind, since]);
  await until(async () => (await problemsAt(first)).length === 2);
  const before = await problemsAt(first);
  await first.stop();
  const witness = await home.start();
  assert.equal(await problemsAt(witness), before);
  await succeeds(home.cli('log', 'disable', log.id));
  assert.equal(await problemsAt(witness), []);
  await succeeds(home.cli('log', 'enable', log.id));
  assert.equal(await problemsAt(witness), before);
});

test('the pages of logs that need attention go on past a log that has recovered', async () => {
  const logs = ['a', 'b', 'c', 'd'].map((name) => pushingLog(name));
  const [home, pinned] = [await homeOf(logs), logs.slice(1)];
  const witness = await home.start();
  for (const each of logs) await statusOf(witness, each.body(0, 1));
  for (const each of pinned) home.edit((text) => text.replace(each.table, each.table + each.pin(2)));
  await succeeds(home.cli('reload'));
  const first = await witness.api('/logs?attention=true&limit=1');
  assert.is(await statusOf(witness, pinned[0].body(1, 2)), 200);
  const rest = await witness.api(`/logs?attention=true&cursor=${first.next}`);
  assert.equal(
    [...first.items, ...rest.items].map(({ name }) => name),
    ['b', 'c', 'd'],
  );
  assert.is((await witness.api('/logs?attention=1')).error.code, 'bad_query');
});

test('the end of a fault repeats the code that was posted', async () => {
  const [pulled, chat] = [await servedLog('sumdb'), await hook()];
  const home = await homeOf([{ table: pulled.table() }]);
  home.set(`${chat.setting}\nnotify_after = "10ms"`);
  pulled.intercept = badGateway;
  const witness = await home.start();
  await until(() => chat.messages[0]);
  pulled.intercept = (_, reply) => reply.end('junk');
  await until(() => witness.stderr.includes('malformed'));
  pulled.intercept = undefined;
  assert.is((await until(() => chat.messages[1])).code, 'http_status');
});

test('a peer that changes its key is a problem, until there is no log to ask it about', async () => {
  const peer = await mockPeer();
  const home = await homeOf([log, peer]);
  peer.hold(log.id, log.note(5));
  const witness = await home.start();
  await statusOf(witness, log.body(0, 5));
  await until(async () => (await witness.api(`/logs/${log.id}`)).peers[0].result === 'agrees');
  peer.heads.set(log.id, log.note(5));
  await until(async () => (await attentionOn(witness))?.includes('no_heads'));
  await succeeds(home.cli('log', 'disable', log.id));
  await until(async () => !(await attentionOn(witness)));
});

test('a peer that is no longer asked is not down in the metrics either', async () => {
  const peer = await mockPeer();
  peer.intercept = badGateway;
  const home = await homeOf([log, peer]);
  home.set(METRICS);
  const witness = await home.start();
  await statusOf(witness, log.body(0, 5));
  await until(() => attentionOn(witness));
  assert.match(await metricsOf(witness), 'peer_up{peer="peer.example"} 0\n');
  await succeeds(home.cli('log', 'disable', log.id));
  await until(async () => !(await attentionOn(witness)));
  assert.match(await metricsOf(witness), 'peer_up{peer="peer.example"} 1\n');
});

test("a list's key that the operator has added is no problem, though the list is down", async () => {
  const rotated = pushingLog(log.origin, { key: ed25519Key(log.origin, { secret: 'new' }) });
  const { home, start } = await listScene(rotated.entry());
  const witness = await home.start();
  start();
  await until(() => attentionOn(witness));
  rmSync(join(home.dir, 'list'));
  home.append(rotated.table);
  await home.cli('reload');
  assert.equal((await witness.api(`/logs/${log.id}`)).problems, []);
});

test("a stranger's junk is not shown, and marks a pulled log only until its next poll", async () => {
  const pulled = await servedLog('sumdb');
  const witness = await (await homeOf([{ table: pulled.table() }])).start();
  assert.is(await statusOf(witness, `old 0\n\n${pulled.note().replace('\n3\n', '\nGRAFFITI\n')}`), 400);
  assert.match(witness.stderr, 'GRAFFITI');
  const view = () => witness.api(`/logs/${pulled.id}`);
  assert.is((await view()).last_refusal.code, 'malformed');
  assert.not.match(JSON.stringify(await view()), 'GRAFFITI');
  await until(async () => !(await view()).refused);
});
