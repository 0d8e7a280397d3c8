"""A profile as one HTML page, with no scripts and nothing to fetch."""

import html
from typing import Any

from sparksketch.cli import text
from sparksketch.files.pages import PAGE_MARK
from sparksketch.frequency.misra_gries import HeavyHitter
from sparksketch.tables.profile import ColumnProfile, Profile

_STYLE = """
:root { color-scheme: light dark; --ink: #1c2430; --soft: #5b6676; --line: #dde2e9; --page: #f5f7fa;
  --card: #fff; --bar: #2f6fd0; --maybe: #b5cdf0; --null: #d9822b; }
@media (prefers-color-scheme: dark) { :root { --ink: #e6eaf0; --soft: #9aa5b5; --line: #333c49;
  --page: #12161c; --card: #1b212a; --bar: #6aa1f0; --maybe: #35507a; } }
* { box-sizing: border-box; }
body { margin: 0 auto; padding: 2rem 1.25rem; max-width: 76rem; background: var(--page);
  color: var(--ink); font: 15px/1.45 system-ui, sans-serif; }
h1 { margin: 0; font-size: 1.5rem; overflow-wrap: anywhere; }
h2 { margin: 2rem 0 .6rem; font-size: 1.1rem; }
h3 { margin: 0; font-size: 1rem; overflow-wrap: anywhere; }
p, th, .type { color: var(--soft); } p { margin: .3rem 0 .6rem; } a { color: inherit; }
.panel, section { background: var(--card); border: 1px solid var(--line); border-radius: 8px; }
.panel { overflow-x: auto; } section { padding: .9rem 1rem; min-width: 0; }
.cards { display: grid; gap: 1rem; grid-template-columns: repeat(auto-fill, minmax(min(21rem, 100%), 1fr)); }
table { width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .35rem .7rem; text-align: left; white-space: nowrap; font-weight: 400;
  max-width: 18rem; overflow: hidden; text-overflow: ellipsis; }
.panel tr + tr { border-top: 1px solid var(--line); } .n { text-align: right; }
section table { table-layout: fixed; } section td { padding: .12rem .4rem .12rem 0; }
.track { display: flex; height: .7rem; min-width: 5rem; background: var(--page); border-radius: 2px; }
.bar { background: var(--bar); } .maybe { background: var(--maybe); } .null { background: var(--null); }
"""


def bounds_text(column: ColumnProfile) -> str:
    lower, upper = column.distinct_lower, column.distinct_upper
    return "exact" if lower == upper else f"{lower:,} to {upper:,}"


def count_text(hitter: HeavyHitter) -> str:
    return f"{hitter.count:,}" + "+" * (hitter.upper > hitter.count)


def clear_top(column: ColumnProfile) -> list[HeavyHitter]:
    """The top values whose counts are mostly known. The rest may be there by chance."""
    return [hitter for hitter in column.top if 2 * hitter.lower > hitter.upper]


def render(source: str, report: Profile) -> str:
    columns, rows, source = report.columns, report.rows, _escaped(source)
    sample = _row(f"<th>{_escaped(column.name)}</th>" for column in columns) + "".join(
        _row(_value(value) for value in row.values()) for row in report.sample
    )
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
{PAGE_MARK}
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Profile of {source}</title>
<style>{_STYLE}</style>
<h1>{source}</h1>
<p>{rows:,} rows, {len(columns):,} columns</p>
<h2>Columns</h2>
<p>Entropy is in bits. Skew is the top value's rows over the average value's.</p>
<div class="panel"><table>
<tr><th>Column<th>Type<th class="n">NULLs<th>Share NULL<th class="n">Distinct<th class="n">95% bounds
<th>Distinct per row<th class="n">Entropy<th class="n">Skew</tr>
{"".join(_overview(n, column, rows) for n, column in enumerate(columns))}
</table></div>
<h2>Top values</h2>
<p>A solid bar is the rows certainly seen; its pale end is how many more there may be.</p>
<div class="cards">{"".join(_card(n, column, rows) for n, column in enumerate(columns))}</div>
<h2>Sample</h2>
<div class="panel"><table>{sample}</table></div>
</html>
"""


def _escaped(value: Any, width: int | None = None) -> str:
    return html.escape(text.printable(text.label(value) or "", width))


def _value(value: Any) -> str:
    if value is None or value == "":
        return f'<td class="type">{"NULL" if value is None else "(empty)"}</td>'
    return f'<td title="{_escaped(value, 400)}"><bdi>{_escaped(value, 100)}</bdi></td>'


def _row(cells: Any) -> str:
    return f"<tr>{''.join(cells)}</tr>\n"


def _number(content: str) -> str:
    return f'<td class="n">{content}</td>'


def _bars(whole: float, **parts: float) -> str:
    shares = {name: part / whole for name, part in parts.items() if part and whole}
    spans = (
        f'<span class="{name}" style="width:max(1px,{s:.2%})"></span>' for name, s in shares.items()
    )
    return f'<td title="{sum(shares.values()):.1%}"><div class="track">{"".join(spans)}</div></td>'


def _overview(n: int, column: ColumnProfile, rows: int) -> str:
    return _row(
        [
            f'<td><a href="#column-{n}">{_escaped(column.name)}</a></td>',
            f'<td class="type">{_escaped(column.type, 100)}</td>',
            _number(f"{column.nulls:,}"),
            _bars(rows, null=column.nulls),
            _number(f"{column.distinct:,}"),
            _number(bounds_text(column)),
            _bars(rows, bar=column.distinct),
            _number(f"{column.entropy:.2f}"),
            _number("" if column.skew is None else f"{column.skew:,.1f}"),
        ]
    )


def _card(n: int, column: ColumnProfile, rows: int) -> str:
    top = clear_top(column)
    longest = max((hitter.upper for hitter in top), default=0)
    lines = "".join(
        _row(
            [
                _value(h.item),
                _bars(longest, bar=h.lower, maybe=h.upper - h.lower),
                _number(count_text(h)),
            ]
        )
        for h in top
    )
    if top:
        summary = f"These make up {sum(hitter.count for hitter in top) / rows:.1%} of the rows."
    elif column.top:
        summary = f"No value stands out: none has over {max(h.upper for h in column.top):,} rows."
    else:
        summary = "No values."
    heading = f"<h3>{_escaped(column.name)}</h3><p>{summary}</p>"
    return f'<section id="column-{n}">{heading}<table>{lines}</table></section>\n'
