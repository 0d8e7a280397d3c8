"""What jobs print: tables, JSON and notes."""

import json
import math
import re
import sys
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

from sparksketch.values.text import as_text

# Controls, line separators, overrides of direction, invisible spaces and halves of pairs. Joiners
# and direction marks stay, since Persian, Hebrew and emoji are written with them.
_UNSAFE = re.compile(
    "[\x00-\x1f\x7f-\x9f\u200b\u2028-\u202e\u2060-\u206f\ud800-\udfff\ufeff\ufff9-\ufffb\uffff]"
)


def note(message: str) -> None:
    """To stderr, so that stdout holds only the result."""
    print(f"sparksketch: {printable(message)}", file=sys.stderr, flush=True)


def printable(text: str, width: int | None = None) -> str:
    """With control characters spelt out, so that data cannot drive the terminal or hide."""
    text = _UNSAFE.sub(lambda found: ascii(found[0])[1:-1], text)
    return text if width is None or len(text) <= width else text[: width - 3] + "..."


class Figure(str):
    """Text that is a number, and so lines up on the right."""


def cell(value: Any) -> str:
    if isinstance(value, Figure):
        return value
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Figure(f"{value:,}" if isinstance(value, int) else f"{value:,.2f}")
    return "NULL" if value is None else printable(as_text(value), 80)


def label(value: Any) -> str | None:
    """A key or an item, which takes no thousands separators even if it is a number."""
    return None if value is None else as_text(value)


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    body = [[cell(value) for value in row] for row in rows]
    right = [any(isinstance(row[n], Figure) for row in body) for n in range(len(header))]
    lines = [[printable(name, 80) for name in header], *body]
    widths = [max(map(_width, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])

    def pad(text: str, width: int, to_right: bool) -> str:
        space = " " * (width - _width(text))
        return space + text if to_right else text + space

    return "\n".join("  ".join(map(pad, line, widths, right)).rstrip() for line in lines)


def _width(text: str) -> int:
    spacing = (c for c in text if unicodedata.category(c) not in ("Mn", "Me", "Cf"))
    return sum(2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in spacing)


def plain(value: Any) -> Any:
    """As JSON can hold it. Decimals, dates, bytes and NaN become text."""
    if isinstance(value, dict):
        return {as_text(key): plain(part) for key, part in value.items()}
    if hasattr(value, "_asdict"):
        return plain(value._asdict())
    if isinstance(value, list | tuple):
        return [plain(part) for part in value]
    if (
        value is None
        or isinstance(value, int)
        or (isinstance(value, float) and math.isfinite(value))
    ):
        return value
    return as_text(value)


def print_json(value: Any) -> None:
    print(json.dumps(plain(value), indent=2))
