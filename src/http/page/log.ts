import { html } from 'hono/html';
import type { EvidenceRecord } from '../../lib/forks/evidence.js';
import { formatNamed } from '../../lib/protocols/formats.js';
import { grouped } from '../../lib/text/values.js';
import { isProblem } from '../../service/health/condition.js';
import type { Problems } from '../../service/health/problems.js';
import type { GrowthPoint, Reader } from '../../service/reads/reader.js';
import { isServed, type ShownLog } from '../../service/reads/shown-logs.js';
import type { LogView, WitnessView } from '../../service/reads/views.js';
import { ago, duration } from '../../system/time.js';
import { attentionSection } from './attention.js';
import {
  code,
  facts,
  finding,
  type Html,
  layout,
  sizeClass,
  stateOf,
  takenAs,
  untrusted,
  utc,
} from './layout.js';

const HEADS_PER_PAGE = 20;
const CHART_POINTS = 60;

const TRUST = {
  imported: 'Imported from an earlier witness program',
  first_use: 'Trusted on first use',
  pinned: "Pinned by this witness's operator",
};

const LAGGING = 'It serves an older head of the history that we hold.';
const OFF = 'This witness no longer cosigns for it.';

function growthChart(heads: GrowthPoint[]): Html {
  const [first, last] = [heads[0], heads.at(-1)];
  if (!first || !last || first === last)
    return html`<p class="soft">We keep no earlier head to compare with.</p>`;
  // Clamped, since times decrease if the clock was set back.
  const share = (part: bigint, whole: bigint) => Math.min(Math.max(Number(part) / Number(whole), 0), 1);
  const seconds = last.cosignedAt - first.cosignedAt;
  const steps = heads.map(({ size, cosignedAt }, index) => {
    const x = seconds > 0n ? share(cosignedAt - first.cosignedAt, seconds) : index / (heads.length - 1);
    const y = share(last.size - size, last.size - first.size);
    return `H${(2 + 96 * x).toFixed(2)}V${(8 + 84 * y).toFixed(2)}`;
  });
  const end = ({ size, cosignedAt }: GrowthPoint) =>
    html`<span>Size ${grouped(size)}<br>${utc(cosignedAt)}</span>`;
  return html`<figure>
<svg viewBox="0 0 100 100" preserveAspectRatio="none" role="img" aria-label="The tree's size over time"><path d="M2 92${steps.join('')}"/></svg>
<figcaption>${end(first)}${end(last)}</figcaption>
</figure>`;
}

const evidenceSection = (api: string, items: EvidenceRecord[]): Html => html`<section class="alarm">
<h2>Evidence of misbehaviour</h2>
${items.map((item, index) => html`<p>${finding(item)} <a href="${api}/evidence/${index + 1}" download="evidence-${index + 1}.json">Download</a></p>`)}
<p>Anyone can check a download:</p>
<pre>treewitness verify evidence evidence-1.json --log-key LOG_KEY</pre>
<p><code>LOG_KEY</code> is the log's public key, not the witness's. Take it from the log's operator or from a list that you
trust, since a witness could accuse a log under a key of its own making. It should match the log key below.</p>
</section>`;

/** The CSS class and the words for each. */
const PEER_RESULTS = {
  agrees: ['ok', 'agrees'],
  disagrees: ['forked', 'disagrees'],
  unproven: ['soft', 'unproven'],
  no_head: ['soft', 'no head'],
  invalid: ['failing', 'invalid reply'],
  unasked: ['soft', 'not asked yet'],
} as const;

function peerRow({ name, down, result, size, agreed_at, agreed_size }: LogView['peers'][number]): Html {
  const [style, word] = PEER_RESULTS[result ?? 'unasked'];
  const said = html`<span class="${style}">${word}</span>${size !== null && ` at size ${grouped(size)}`}`;
  const silent = html`${result && html`${said}; `}<span class="failing">does not answer</span>`;
  return html`<tr>
<td>${untrusted(name)}</td>
<td>${down ? silent : said}</td>
<td>${agreed_size === null ? '–' : `${ago(agreed_at)}, at size ${grouped(agreed_size)}`}</td>
</tr>`;
}

const peersSection = ({ peers }: LogView): Html => html`<h2 id="peers">Other witnesses</h2>
<table><tr><th>Witness</th><th>Its head</th><th>Last proven to agree</th></tr>${peers.map(peerRow)}</table>`;

async function historySection(
  reader: Reader,
  log: ShownLog,
  api: string,
  cursor: string | undefined,
): Promise<Html | undefined> {
  const { items, next } = await reader.historyPage(log, HEADS_PER_PAGE, cursor);
  if (items.length === 0 && cursor === undefined) return undefined;
  const rows = items.map(
    (head) => html`<tr>
<td class="${sizeClass(head.size)}"><a href="${api}/history/${head.size}">${grouped(head.size)}</a></td>
<td class="tight">${utc(head.cosigned_at)}</td>
<td><code>${head.root_hash.slice(0, 8)}<span class="wide">${head.root_hash.slice(8)}</span></code></td>
</tr>`,
  );
  return html`<h2 id="history">History</h2>
<table><tr><th class="number">Size</th><th>Cosigned</th><th>Root hash</th></tr>${rows}</table>
<nav>${cursor !== undefined && html`<a href="${log.id}#history">Newest</a>`}${next && html`<a href="?cursor=${next}#history">Older</a>`}</nav>`;
}

export async function logPage(
  reader: Reader,
  witness: WitnessView,
  problems: Problems,
  log: ShownLog,
  cursor: string | undefined,
): Promise<Html> {
  const { id } = log;
  const view = await reader.log(log);
  const { head, last_error: error, last_refusal: refusal, witness_key: witnessKey } = view;
  const outages = isServed(log) ? problems.outages(log) : [];
  const api = `../api/v1/logs/${id}`;
  const summary = facts({
    State: [
      stateOf(view),
      view.condition === 'lagging' ? LAGGING : undefined,
      view.enabled ? undefined : OFF,
    ],
    Notice: view.notices
      .filter((notice) => !isProblem(view, notice))
      .map(({ message }) => untrusted(message)),
    Size: head && grouped(head.size),
    'Root hash': head && code(head.root_hash),
    Cosigned:
      head &&
      `${head.cosigned ? '' : `Not by this witness. The head was ${takenAs(view)} `}${ago(head.cosigned_at)}, ${utc(head.cosigned_at)}`,
    'Last grew': view.last_grew && `${ago(view.last_grew)}, ${utc(view.last_grew)}`,
    'Stalled after': view.stall_after_seconds === null ? null : duration(view.stall_after_seconds),
    'First head': view.trust && TRUST[view.trust],
    'Last error':
      error && html`${code(error.code)} ${untrusted(error.message)} <small>${ago(error.at)}</small>`,
    'Last refusal':
      refusal &&
      html`${code(refusal.code)} ${untrusted(refusal.message)} <small>${ago(refusal.at)}, ${grouped(refusal.count)} in a row. Anyone may have sent it.</small>`,
    Protocol: view.protocol,
    URL: view.url && code(view.url),
    Contact: view.contact && untrusted(view.contact),
    'Log key': view.keys.map(code),
    'Witness key':
      witnessKey && witnessKey !== witness.public_key
        ? html`${code(witnessKey)} <small>It cosigns for this log, in place of the main key.</small>`
        : null,
    Id: code(id),
    Downloads:
      head &&
      html`${head.cosigned && html`<a href="../${id}/${formatNamed(view.protocol).cosignedPath}" download="head.txt">Cosigned head</a> · `}
<a href="${api}/history.json" download="history.json">Whole history</a>`,
  });
  const body = html`<p><a href="../">← ${untrusted(witness.name)}</a></p>
<h1>${untrusted(log.name)}</h1>
${attentionSection([...outages, ...problems.ofLog(id)], '../')}
${view.evidence > 0 && evidenceSection(api, await reader.evidence(log))}
${summary}
${head && view.peers.length > 0 && peersSection(view)}
${head && html`<h2>Growth</h2>${growthChart(await reader.growth(log, CHART_POINTS))}`}
${head && (await historySection(reader, log, api, cursor))}`;
  return layout(log.name, '../', body);
}
