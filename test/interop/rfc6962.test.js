// Replies of real CT logs, as the tests of two Go libraries have recorded them.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { parseKey } from '../../dist/lib/note/keys.js';
import { protocolNamed } from '../../dist/lib/protocols/table.js';
import { test } from '../support/harness.js';
import { cli, fails, homeOf, succeeds, witnessOf } from '../support/process.js';
import { sha256 } from '../support/reference-tree.js';
import { cosignatureTime, ctKey } from '../support/tlog.js';
import { base64, serve, tempFile, until } from '../support/tools.js';

const SOURCES = join(process.env.GOPATH ?? '/usr/share/gocode', 'src/github.com');
const FORMATS = join(SOURCES, 'transparency-dev/formats');
const CT_GO = join(SOURCES, 'google/certificate-transparency-go');
const needs = (folder, name) => ({ missing: existsSync(folder) ? undefined : `Debian's ${name}` });

test(
  "cosigns a head of Google's Argon log, under the vkey that Go's verifiers give its key",
  async () => {
    const source = readFileSync(join(FORMATS, 'note/note_rfc6962_test.go'), 'utf8');
    const [, recorded, vkey] = /sth: +\[\]byte\(`(\{.*\})`\),\s+verifier: "(.*)"/.exec(source);
    const [, origin, typed] = /^([^+]+)\+\w+\+(.*)$/.exec(vkey);
    const key = base64(Buffer.from(typed, 'base64').subarray(1));
    let head = recorded;
    const { url } = await serve((request, reply) =>
      reply.writeHead(request.url === '/ct/v1/get-sth' ? 200 : 404).end(head),
    );
    const table = `[[log]]\nprotocol = "tlog"\norigin = "https://${origin}/"\npublic_key = "${key}"\nurl = "${url}"\napi = "rfc6962"\n`;
    const witness = await witnessOf([{ table }]);
    const log = await until(async () => (await witness.api('/logs')).items.find((each) => each.head));
    const { tree_size, sha256_root_hash } = JSON.parse(recorded);
    assert.equal(log.keys, [vkey]);
    assert.ok(log.head.cosigned.startsWith(`${origin}\n${tree_size}\n${sha256_root_hash}\n\n— ${origin} `));
    assert.ok(cosignatureTime(witness.vkeys[0], log.head.cosigned, log.head.cosigned));
    await succeeds(cli('verify', 'head', tempFile(log.head.cosigned), '--log-key', vkey));

    head = recorded.replace(tree_size, tree_size + 1);
    await fails((await homeOf([{ table }])).cli('run', '--once'), 1, 'does not verify');
  },
  needs(FORMATS, 'golang-github-transparency-dev-formats-dev'),
);

test(
  "reads the proof and the entries that Google's own client is tested on",
  async () => {
    const read = (path) => readFileSync(join(CT_GO, path), 'utf8');
    const [, proof] = /GetSTHConsistencyResp += `(.*)`/.exec(read('client/logclient_test.go'));
    const [, strings] = /FourEntries = ((?:".*" \+\s+)*".*")/.exec(read('scanner/scanner_test_data.go'));
    const entries = strings
      .split(/ \+\s+/)
      .map((part) => JSON.parse(part))
      .join('');
    const { url } = await serve((request, reply) =>
      reply.end(request.url.includes('get-entries') ? entries : proof),
    );
    const keys = [parseKey(ctKey('ct.example').vkey, 'the key', 'log')];
    const source = protocolNamed('tlog')
      .logOf({ origin: 'ct.example', keys, url, api: 'rfc6962' })
      .adapter.source(url, {});
    assert.equal((await source.proof(1n, 3n)).map(base64), JSON.parse(proof).consistency);
    const leaf = Buffer.from(JSON.parse(entries).entries[0].leaf_input, 'base64');
    assert.is(base64(await source.firstLeaf(4n)), base64(sha256('\0', leaf)));
  },
  needs(CT_GO, 'golang-github-google-certificate-transparency-dev'),
);
