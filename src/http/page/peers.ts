import { html } from 'hono/html';
import { grouped } from '../../lib/text/values.js';
import type { LogView } from '../../service/reads/views.js';
import { ago } from '../../system/time.js';
import { foreign, type Html } from './layout.js';

const WORDS = {
  agrees: ['ok', 'agrees'],
  disagrees: ['forked', 'disagrees'],
  unproven: ['soft', 'unproven'],
  no_head: ['soft', 'no head'],
  invalid: ['failing', 'invalid reply'],
  unasked: ['soft', 'not asked yet'],
} as const;

function row({ name, down, result, size, agreed_at, agreed_size }: LogView['peers'][number]): Html {
  const [style, word] = WORDS[result ?? 'unasked'];
  const said = html`<span class="${style}">${word}</span>${size !== null && ` at size ${grouped(size)}`}`;
  const silent = html`${result && html`${said}; `}<span class="failing">does not answer</span>`;
  return html`<tr>
<td>${foreign(name)}</td>
<td>${down ? silent : said}</td>
<td>${agreed_size === null ? '–' : `${ago(agreed_at)}, at size ${grouped(agreed_size)}`}</td>
</tr>`;
}

export const peersSection = ({ peers }: LogView): Html => html`<h2 id="peers">Other witnesses</h2>
<table><tr><th>Witness</th><th>Its head</th><th>Last proven to agree</th></tr>${peers.map(row)}</table>`;
