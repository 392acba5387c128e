export const STYLE = `
:root {
  color-scheme: light dark;
  --page: #fff; --panel: #f5f6f8; --text: #1c2128; --muted: #636c76; --grid: #e2e5e9;
  --small: #c4510a; --huge: #0b66c9; --hugetlb: #7d44c9;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #11151b; --panel: #1b212a; --text: #e4e9ef; --muted: #97a1ad; --grid: #2b333e;
    --small: #f5a056; --huge: #5cabff; --hugetlb: #c39bff;
  }
}
body {
  max-width: 62rem; margin: 0 auto; padding: 2rem 1rem 4rem;
  background: var(--page); color: var(--text); font: 16px/1.5 system-ui, sans-serif; overflow-wrap: break-word;
}
h1 { margin: 0; font-size: 1.9rem; line-height: 1.2; }
h2 { margin-top: 2.5rem; padding-bottom: .3rem; border-bottom: 1px solid var(--grid); font-size: 1.3rem; }
header p, footer, details p { color: var(--muted); font-size: .9rem; }
.headline { padding: .8rem 1rem; border-radius: 6px; background: var(--panel); font-size: 1.1rem; font-weight: 600; }
.warning { padding: .4rem 1rem; border-left: 4px solid var(--small); }
ul { padding-left: 1.2rem; }
figure { margin: 1.5rem 0; overflow-x: auto; }
figcaption { margin-bottom: .4rem; font-size: .95rem; font-weight: 600; }
.u-legend { font-size: .82rem; text-align: left; }
.u-legend.u-inline.u-live th::after { content: none; }
.u-legend th { font-weight: 400; }
.u-legend .u-marker { height: 0; width: 1.4em; border-width: 3px 0 0 !important; }
summary { cursor: pointer; color: var(--huge); }
details div { overflow-x: auto; }
details table { width: 100%; margin-top: .5rem; border-collapse: collapse; font-size: .85rem; font-variant-numeric: tabular-nums; }
details th, details td { padding: .2rem .6rem; text-align: left; white-space: nowrap; }
details tbody tr:nth-child(odd) { background: var(--panel); }
details .r { text-align: right; }
`;
