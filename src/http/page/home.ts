import { html } from 'hono/html';
import { grouped } from '../../lib/text/values.js';
import type { Problems } from '../../service/health/problems.js';
import type { Reader } from '../../service/reads/reader.js';
import type { LogView, WitnessView } from '../../service/reads/views.js';
import { ago, duration } from '../../system/time.js';
import { attentionSection } from './attention.js';
import { code, facts, finding, type Html, layout, sizeClass, stateOf, takenAs, untrusted } from './layout.js';

const LOGS_PER_PAGE = 25;
const MAX_LOGS_WITH_EVIDENCE = 20;

async function evidenceSection(reader: Reader): Promise<Html | undefined> {
  const lines: Html[] = [];
  for await (const [log, [first, ...more]] of reader.withEvidence()) {
    if (!first) continue;
    if (lines.length === MAX_LOGS_WITH_EVIDENCE) {
      lines.push(html`<p>There is evidence against further logs; the list of logs marks them.</p>`);
      break;
    }
    const others = more.length > 0 && html`<span class="soft">And ${more.length} more.</span>`;
    lines.push(
      html`<p><a href="logs/${log.id}">${untrusted(log.name)}</a><br>${finding(first)} ${others}</p>`,
    );
  }
  return lines.length > 0
    ? html`<section class="alarm"><h2>Evidence of misbehaviour</h2>${lines}</section>`
    : undefined;
}

const logRow = (log: LogView): Html => html`<tr>
<td><a href="logs/${log.id}">${untrusted(log.name)}</a></td>
<td class="wide tight soft">${log.protocol}</td>
<td class="${sizeClass(log.head?.size)}">${log.head ? grouped(log.head.size) : '–'}</td>
<td class="tight">${log.head && !log.head.cosigned ? html`no, <span class="soft">${takenAs(log)}</span>` : ago(log.head?.cosigned_at ?? null)}</td>
<td class="wide tight">${ago(log.last_grew)}</td>
<td class="tight">${stateOf(log)}</td>
</tr>`;

async function logsSection(reader: Reader, search: string, wantedPage: number): Promise<Html> {
  const needle = search.trim();
  const { found, total } = await reader.search(needle);
  const pages = Math.max(1, Math.ceil(found.length / LOGS_PER_PAGE));
  const page = Math.min(Math.max(wantedPage, 1), pages);
  const shown = found.slice((page - 1) * LOGS_PER_PAGE, page * LOGS_PER_PAGE);
  const rows = (await reader.logs(shown)).map(logRow);
  const link = (to: number, label: string) =>
    to >= 1 &&
    to <= pages &&
    html`<a href="?${new URLSearchParams({ q: search, page: String(to) })}#logs">${label}</a>`;
  const table = html`<table>
<tr><th>Log</th><th class="wide tight">Protocol</th><th class="number">Size</th><th class="tight">Cosigned</th><th class="wide tight">Grew</th><th class="tight">State</th></tr>
${rows}</table>`;
  return html`<h2 id="logs">Logs <small>${needle && `${grouped(found.length)} of `}${grouped(total)}</small></h2>
<form role="search" action="#logs"><input type="search" name="q" value="${search}" placeholder="Origin, URL, key or id" aria-label="Origin, URL, key or id"><button>Search</button></form>
${rows.length > 0 ? table : html`<p>${needle ? 'No log matches.' : 'This witness has no logs yet.'}</p>`}
${pages > 1 && html`<nav>${link(page - 1, 'Previous')}<span class="soft">Page ${grouped(page)} of ${grouped(pages)}</span>${link(page + 1, 'Next')}</nav>`}`;
}

function aboutSection(witness: WitnessView, requestOrigin: string): Html {
  const { operator, contact, about, vkeys, public_key, urls, lists, peers } = witness;
  const paragraphs = about
    ?.split(/\n\s*\n/)
    .map((text) => html`<p>${untrusted(text.replace(/\s+/g, ' '))}</p>`);
  return html`<h2 id="about">About this witness</h2>${paragraphs}${facts({
    Operator: operator && untrusted(operator),
    Contact: contact && untrusted(contact),
    'Verifier key': vkeys.map(code),
    'Ed25519 key': code(public_key),
    'Submit to': (urls.length > 0 ? urls : [requestOrigin]).map((url) => code(`${url}/add-checkpoint`)),
    'Log lists': lists.map(
      (list) => html`${code(list.source)} <small>read every ${duration(list.refresh_seconds)}</small>`,
    ),
    'Compares with': peers.map(({ name }) => untrusted(name)),
  })}`;
}

export async function homePage(
  reader: Reader,
  witness: WitnessView,
  problems: Problems,
  url: URL,
): Promise<Html> {
  const { name } = witness;
  const page = Number.parseInt(url.searchParams.get('page') ?? '', 10) || 1;
  const body = html`<h1>${untrusted(name)}</h1>
<p class="soft">A witness for transparency logs. It cosigns a tree head only if it extends the last one. <a href="#about">Keys and contact</a></p>
${attentionSection(problems.all, '')}
${await evidenceSection(reader)}
${await logsSection(reader, url.searchParams.get('q') ?? '', page)}
${aboutSection(witness, url.origin)}`;
  return layout(name, '', body);
}
