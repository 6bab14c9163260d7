"""The page's style sheet."""

CSS = """
:root { color-scheme: light; --ink: #1c2733; --muted: #5d6b7a; --rule: #dfe5eb; }
.certified { --tone: #0f7b55; --wash: #e6f5ee; }
.ambiguous { --tone: #9a5b00; --wash: #fdf2dc; }
.inconsistent { --tone: #b92533; --wash: #fdebec; }
.uncertified, .insufficient { --tone: #4a5a6b; --wash: #e9edf1; }
* { box-sizing: border-box; }
body { margin: 0; background: #f4f6f8; color: var(--ink); overflow-wrap: anywhere;
  font: 15px/1.45 system-ui, "Segoe UI", Roboto, "Helvetica Neue", Arial, sans-serif; }
main { max-width: 1240px; margin: auto; padding: 20px; }
header { background: var(--wash); border-left: 6px solid var(--tone); border-radius: 10px;
  padding: 16px 22px; }
header p { margin: 4px 0 0; }
h1 { margin: 0; font-size: 25px; line-height: 1.25; color: var(--tone); }
h2 { margin: 28px 0 0; font-size: 18px; }
h3 { margin: 0 0 6px; font-size: 15px; }
small, figcaption, footer, dt, th, .note { color: var(--muted); font-size: 13px; font-weight: 400; }
.tiles, .cards { display: grid; gap: 14px; margin: 14px 0 0; }
.tiles { grid-template-columns: repeat(auto-fit, minmax(210px, 1fr)); }
.voyage { grid-template-columns: repeat(auto-fit, minmax(270px, 1fr)); }
.tiles dd { margin: 0; font-size: 18px; font-weight: 600; }
.tiles small { display: block; }
.cards { grid-template-columns: repeat(3, minmax(0, 1fr)); }
.card, .tiles div { margin: 0; padding: 12px 16px; background: white; border-radius: 10px;
  border: 1px solid var(--rule); break-inside: avoid; }
.wide { grid-column: span 2; }
.full { grid-column: 1 / -1; }
.scroll { overflow-x: auto; }
svg { display: block; width: 100%; height: auto; }
svg text { font-family: inherit !important; }
figcaption { margin-top: 6px; }
table { width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: 5px 14px 5px 0; text-align: left; vertical-align: baseline;
  border-top: 1px solid var(--rule); }
th, .scroll td { overflow-wrap: normal; }
th { white-space: nowrap; }
td { font-size: 14px; }
tr:first-child > * { border-top: 0; }
.swatch { display: inline-block; width: 10px; height: 10px; margin-right: 7px; border-radius: 50%; }
.claim { margin: 0 0 8px; font-size: 14px; }
.absent { padding: 3em 0; color: var(--muted); text-align: center; }
footer { margin: 24px 0 8px; }
@media screen and (max-width: 860px) {
  main { padding: 12px; }
  .cards { grid-template-columns: minmax(0, 1fr); }
  .wide { grid-column: auto; }
}
@media print { body { background: white; print-color-adjust: exact; } }
"""
