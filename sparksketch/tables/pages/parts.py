"""The pieces that pages are made of. Whatever comes from a table passes through `escaped`."""

import html
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from sparksketch.tables.display import label, percent, printable, short

_NOTES_SHOWN = 8
_UNBROKEN = 16  # characters, up to which a cell stays on one line


def escaped(value: Any, width: int | None = None) -> str:
    """A dollar sign too, since a notebook would set what lies between two as a formula."""
    return html.escape(printable(label(value) or "", width)).replace("$", "<span>$</span>")


def quoted(value: Any, width: int | None = None) -> str:
    """For an attribute or a title, where there can be no element."""
    return html.escape(printable(label(value) or "", width))


def value_text(value: Any, width: int = 100) -> str:
    if value is None or value == "":
        return f'<span class="soft">{short(value)}</span>'
    return f'<bdi title="{quoted(value, 400)}">{escaped(short(value, width))}</bdi>'


def cell(content: str, kind: str = "") -> str:
    return f'<td class="{kind}">{content}</td>' if kind else f"<td>{content}</td>"


def wrapping_cell(parts: Sequence[str], kind: str = "") -> str:
    """A cell that may break between its parts, where the table would otherwise be too wide."""
    if len(html.unescape("".join(parts))) <= _UNBROKEN:
        return cell(" ".join(parts), kind)
    return cell(" ".join(f"<span>{part}</span>" for part in parts), f"wraps {kind}")


def row(cells: Iterable[str]) -> str:
    return f"<tr>{''.join(cells)}</tr>\n"


def heads(*names: str) -> str:
    """A name that ends with > is of numbers."""
    return row(
        f'<th class="n">{name[:-1]}</th>' if name.endswith(">") else f"<th>{name}</th>"
        for name in names
    )


def link(name: str, anchors: Mapping[str, int]) -> str:
    shown = f'<bdi title="{quoted(name)}">{escaped(name)}</bdi>'
    return f'<a href="#column-{anchors[name]}">{shown}</a>' if name in anchors else shown


def bars(whole: float, **parts: float) -> str:
    shares = {name: part / whole for name, part in parts.items() if part and whole}
    spans = (f'<span class="{n}" style="width:max(1px,{s:.2%})"></span>' for n, s in shares.items())
    return (
        f'<div class="track" title="{percent(min(1, sum(shares.values())))}">{"".join(spans)}</div>'
    )


def notes(entries: Sequence[Any], anchors: Mapping[str, int]) -> str:
    """Findings or changes. Past the first few of a kind, they are folded away."""
    lists = []
    for kind in dict.fromkeys(entry.kind for entry in entries):
        lines = [
            f"<li>{link(entry.column, anchors)}{': ' * (kind != 'empty')}{escaped(entry.message)}</li>\n"
            for entry in entries
            if entry.kind == kind
        ]
        shown = _NOTES_SHOWN if len(lines) > _NOTES_SHOWN + 1 else len(lines)
        lists.append(f"<ul>{''.join(lines[:shown])}</ul>")
        if rest := lines[shown:]:
            more = f"<summary>{len(rest):,} more like these</summary>"
            lists.append(f"<details>{more}<ul>{''.join(rest)}</ul></details>")
    return f'<div class="panel notes">{"".join(lists)}</div>\n'


def card(name: str, anchors: Mapping[str, int], content: str) -> str:
    return f'<section id="column-{anchors[name]}"><h3>{escaped(name)}</h3>{content}</section>\n'
