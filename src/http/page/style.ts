export const STYLE = `
:root { color-scheme: light dark; --ink: #1b2220; --soft: #566260; --paper: #fbfbf8; --card: #f1f2ed; --line: #dadfd8;
  --link: #0a5f8a; --ok: #1c6b3c; --warn: #8a5200; --bad: #ad1f1f; --alarm: #fdf0ee; }
@media (prefers-color-scheme: dark) {
  :root { --ink: #e3e8e5; --soft: #9ba8a4; --paper: #131817; --card: #1c2321; --line: #303a37;
    --link: #79c0ea; --ok: #74d39a; --warn: #efbb63; --bad: #ff9a90; --alarm: #2b1a19; }
}
* { box-sizing: border-box; }
body { margin: 0 auto; padding: 1.5rem 1rem; max-width: 60rem; background: var(--paper); color: var(--ink);
  font: 1rem/1.5 system-ui, sans-serif; overflow-wrap: anywhere; }
h1 { margin: 0; font-size: 1.6rem; line-height: 1.25; }
h2 { margin: 2rem 0 .5rem; font-size: 1.15rem; }
p { margin: .4rem 0; }
a { color: var(--link); }
code, pre { font: .85rem/1.5 ui-monospace, monospace; }
pre { margin: .5rem 0; padding: .6rem; background: var(--card); border-radius: 6px; white-space: pre-wrap; }
small, footer, dt, th, .soft, .waiting, .off { color: var(--soft); }
footer { margin-top: 2.5rem; font-size: .85rem; }
dl { display: grid; grid-template-columns: 10rem minmax(0, 1fr); gap: .4rem 1rem; margin: .5rem 0; }
dd { margin: 0; grid-column: 2; }
table { width: 100%; border-collapse: collapse; }
th { font-size: .85rem; font-weight: 500; text-align: left; }
th, td { padding: .45rem .9rem .45rem 0; border-bottom: 1px solid var(--line); }
tr > :last-child { padding-right: 0; }
.tight, .number { white-space: nowrap; }
.number { text-align: right; font-variant-numeric: tabular-nums; }
.ok { color: var(--ok); } .failing, .stalled, .lagging, .notice, .refused, .list_differs, .new_shard { color: var(--warn); }
.forked, .evidence, .split_view { color: var(--bad); font-weight: 600; }
.alarm { margin-top: 1.5rem; padding: .8rem 1rem; background: var(--alarm); border-left: 4px solid var(--bad); border-radius: 6px; }
.attention { margin-top: 1.5rem; padding: .8rem 1rem; background: var(--card); border-left: 4px solid var(--warn); border-radius: 6px; }
.attention h2 { margin-top: 0; color: var(--warn); }
.alarm h2 { margin-top: 0; color: var(--bad); }
form, nav { display: flex; gap: .5rem 1rem; margin: .6rem 0; }
nav { flex-wrap: wrap; }
input, button { padding: .4rem .7rem; font: inherit; color: inherit; background: var(--card); border: 1px solid var(--line); border-radius: 6px; }
input { flex: 1; min-width: 0; }
button { white-space: nowrap; }
figure { margin: 0; }
figcaption { display: flex; justify-content: space-between; gap: 1rem; font-size: .85rem; color: var(--soft); }
figcaption > :last-child { text-align: right; }
svg { display: block; width: 100%; height: 9rem; background: var(--card); border-radius: 6px; }
path { fill: none; stroke: var(--link); stroke-width: 2; vector-effect: non-scaling-stroke; }
@media (max-width: 40rem) {
  body { font-size: .92rem; } h1 { font-size: 1.25rem; }
  dl { display: block; } dt { margin-top: .6rem; }
  th, td { padding-right: .5rem; }
  .wide { display: none; }
  .long { white-space: normal; }
  .tight { white-space: normal; overflow-wrap: normal; }
}
`;
