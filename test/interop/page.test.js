import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { chromium } from 'playwright-core';
import * as assert from 'uvu/assert';
import { after, test } from '../support/harness.js';
import { findProgram, needsPrograms } from '../support/needs.js';
import { cli, succeeds, witnessHome } from '../support/process.js';
import { push, pushingLog } from '../support/tlog.js';

const MARKUP = '<script>document.title="run"</script><img src=x>"\'&amp;';

test(
  'the status page works in Chromium: evidence, search, paging, downloads, a phone, the dark',
  async () => {
    const home = await witnessHome();
    const liar = pushingLog('liar.example');
    const rude = pushingLog(`${MARKUP}\u202e${'w'.repeat(120)}`, { key: liar.key });
    const others = Array.from({ length: 60 }, (_, i) => pushingLog(`log${i + 10}.example`).entry());
    writeFileSync(
      join(home.dir, 'list'),
      `logs/v0\nvkey ${rude.key.vkey}\norigin ${rude.origin}\nqpd 9\ncontact ${MARKUP}\n${others.join('')}`,
    );
    home.set('contact = "ops@example.org"');
    home.append(`${liar.table}[[log_list]]\nsource = "list"`);
    const witness = await home.start();
    for (let size = 1; size <= 25; size++) await push(witness, liar.body(size - 1, size));
    await push(witness, liar.fork().body(25, 25));
    await push(witness, rude.body(0, 2n ** 63n));

    const browser = await chromium.launch({
      executablePath: findProgram('chromium'),
      args: ['--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'],
    });
    after(() => browser.close());
    const page = await browser.newPage({ viewport: { width: 360, height: 700 } });
    const complaints = [];
    page.on('console', (message) => complaints.push(message.text()));
    page.on('request', (request) => request.url().startsWith(witness.url) || complaints.push(request.url()));
    const rows = () => page.locator('tr:has(td)').count();
    const follow = (name) =>
      Promise.all([page.waitForEvent('load'), page.getByRole('link', { name }).first().click()]);
    async function isTidy() {
      assert.ok(
        await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth),
        'it fits the screen',
      );
      assert.is(await page.locator('script, img').count(), 0);
    }

    const reply = await page.goto(witness.url);
    assert.match(reply.headers()['content-security-policy'], "default-src 'none'");
    assert.is(await page.locator('h2').first().innerText(), 'Evidence of misbehaviour');
    const text = await page.locator('main').innerText();
    for (const fact of [
      (await witness.api('/witness')).vkeys[0],
      `${witness.url}/add-checkpoint`,
      'ops@example.org',
      'read every 60 min',
      `${MARKUP}\\u202e`,
    ])
      assert.match(text, fact);
    await isTidy();
    const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
    const light = await background();
    await page.emulateMedia({ colorScheme: 'dark' });
    assert.is.not(await background(), light);

    await follow('Next');
    await follow('Next');
    assert.is(await rows(), 12);
    await page.getByRole('searchbox').fill(MARKUP.toUpperCase());
    await Promise.all([page.waitForEvent('load'), page.keyboard.press('Enter')]);
    assert.is(await rows(), 1);
    await isTidy();
    await follow('<script>');
    assert.match(await page.locator('dl').innerText(), MARKUP);
    await isTidy();

    await follow('test.example/w');
    await follow('liar.example');
    assert.ok((await page.locator('svg path').boundingBox()).height > 50);
    const download = async (name) =>
      (
        await Promise.all([page.waitForEvent('download'), page.getByRole('link', { name }).click()])
      )[0].path();
    await succeeds(cli('verify', 'evidence', await download('Download'), '--log-key', liar.key.vkey));
    assert.ok(readFileSync(await download('Cosigned head'), 'utf8').startsWith(liar.note(25)));
    await follow('Older');
    assert.is(await rows(), 5);
    assert.equal(complaints, []);
  },
  needsPrograms('chromium'),
);
