"""What jobs print: tables, JSON and notes."""

import difflib
import json
import math
import sys
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

from sparksketch.items import as_text


def note(message: str) -> None:
    """To stderr, so that stdout holds only the result."""
    print(f"sparksketch: {printable(message)}", file=sys.stderr, flush=True)


def printable(text: str, width: int | None = None) -> str:
    """With control characters spelt out, so that data cannot drive the terminal."""
    text = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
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
    return sum(
        0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1
        for c in text
    )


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


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of an error message that offers the nearest name, if any is near."""
    by_lower = {candidate.lower(): candidate for candidate in known}
    near = difflib.get_close_matches(name.lower(), by_lower, 1, 0.5)
    return f"; did you mean {by_lower[near[0]]!r}?" if near else ""
