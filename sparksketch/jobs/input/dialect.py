"""Works out how a CSV file was saved from its first bytes, or says which flag would settle it."""

import argparse
import codecs
import csv
import io
import re
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from sparksketch.errors import InputError

SAMPLE_BYTES = 2**20
COMMON_MARKERS = ("NA", "N/A", "NULL", "null", "\\N", "#N/A", "n/a", "NaN")
_DELIMITERS = ",;\t|"
_MOST_RECORDS = 500  # that choosing a delimiter looks at
_BYTE_ORDER_MARKS = {  # the longer first, since it starts with the shorter
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


@dataclass(frozen=True)
class Dialect:
    encoding: str
    delimiter: str
    escape: str
    padded: bool  # a space follows each delimiter
    line_end: str  # LF also for CRLF, since a file may mix the two
    inner_line_end: str  # what a line break inside quotes looks like
    titles: int  # records above the header, as Spark counts them
    names: tuple[str | None, ...]  # None for a column with no name and no values
    markers: frozenset[str] = field(compare=False)  # seen, and usually meaning "missing"


class _Record(NamedTuple):
    line: int
    cells: list[str]

    @property
    def filled(self) -> int:
        return sum(bool(cell.strip(" \t\x1a")) for cell in self.cells)

    @property
    def has_numbers(self) -> bool:
        return any(re.fullmatch(r"[-+]?\d+([.,]\d+)?", cell.strip()) for cell in self.cells)


def sniff(head: bytes, path: str, flags: argparse.Namespace, tabs: bool) -> Dialect | None:
    """None for a file with no rows. `tabs` says that its name or --format calls it a TSV."""
    whole = len(head) < SAMPLE_BYTES
    encoding, text = decode(head, path, flags.encoding)
    if not whole:
        text = text[: max(text.rfind("\n"), text.rfind("\r")) + 1]
    if not text.strip():
        return None
    declared = re.match(r'"?sep=(.)"?[\r\n]', text)  # Excel's hint
    skip = flags.skip_rows if flags.skip_rows is not None else 1 if declared else None
    delimiter = flags.delimiter or (declared and declared[1]) or _delimiter(text, skip, path, tabs)
    escape, records = _parse_strictly(text, delimiter, flags.escape, whole, path)
    rows = [record for record in records if record.filled and record.line > (skip or 0)]
    if not rows:
        return None
    header = rows[0] if flags.skip_rows is not None or flags.no_header else _header(rows, path)
    padded = len(header.cells) > 1 and all(cell[:1] == " " for cell in header.cells[1:])
    body = [row.cells for row in rows if row.line > header.line or flags.no_header]
    names = _names(
        [""] * len(header.cells) if flags.no_header else header.cells, body, flags.no_header
    )
    markers = frozenset(cell for cells in body for cell in cells if cell in COMMON_MARKERS)
    line_end = "\n" if "\n" in text or "\r" not in text else "\r"
    inner = "\r\n" if any("\r\n" in cell for cells in body for cell in cells) else line_end
    return Dialect(
        encoding, delimiter, escape, padded, line_end, inner, records.index(header), names, markers
    )


def decode(head: bytes, path: str, chosen: str | None) -> tuple[str, str]:
    """The encoding and the text. A byte-order mark outranks --encoding, since folders can be mixed."""
    encoding = next(
        (name for mark, name in _BYTE_ORDER_MARKS.items() if head.startswith(mark)), chosen
    )
    if encoding is None:
        even, odd = head[0:2000:2].count(0), head[1:2000:2].count(0)
        wide = max(even, odd) > min(len(head), 2000) / 8
        encoding = ("utf-16-le" if odd > even else "utf-16-be") if wide else "utf-8"
    try:
        "".encode(encoding)
        text = codecs.getincrementaldecoder(encoding)().decode(head, len(head) < SAMPLE_BYTES)
    except LookupError:
        raise InputError(f"--encoding {encoding} is not a known encoding") from None
    except UnicodeError as error:
        at = getattr(error, "start", 0)
        line = head.count(b"\n", 0, at) + 1
        raise InputError(
            f"{path} is not {encoding.upper()} text: line {line} holds the byte 0x{head[at]:02X}. "
            "Name its encoding, as in --encoding windows-1252"
        ) from None
    if text.count("\0", 0, 2000) > 8:
        raise InputError(f"{path} is not text; name its --format, or its --encoding")
    return codecs.lookup(encoding).name, text.removeprefix("\ufeff")


def _parse(
    text: str, delimiter: str, escape: str, strict: bool
) -> "tuple[list[_Record], str | None]":
    """The records, of which Spark counts a blank CRLF line as one, and what stopped the parse, if anything."""
    csv.field_size_limit(max(csv.field_size_limit(), SAMPLE_BYTES))
    if escape != '"':  # Spark honours it only before a quote or itself
        pair = re.escape(escape) + f'(["{re.escape(escape)}])'
        text = re.sub(pair, lambda found: '""' if found[1] == '"' else escape, text)
    lines = io.StringIO(text, newline="").readlines()
    reader = csv.reader(lines, delimiter=delimiter, strict=strict)
    records, line = [], 1
    try:
        for cells in reader:
            if cells or lines[line - 1] == "\r\n":
                records.append(_Record(line, cells))
            line = reader.line_num + 1
            if not strict and len(records) == _MOST_RECORDS:
                break
    except csv.Error as error:
        problem = "is never closed" if "end of data" in str(error) else "is followed by more text"
        return records, f"a quoted value on line {line} {problem}"
    return records, None


def _parse_strictly(
    text: str, delimiter: str, chosen: str | None, whole: bool, path: str
) -> tuple[str, list[_Record]]:
    """Quotes inside quotes are doubled by most programs, and put after a backslash by Spark."""
    problems = []
    for escape in [chosen] if chosen else ['"', "\\"]:
        records, problem = _parse(text, delimiter, escape, strict=True)
        if problem is None or (not whole and problem.endswith("closed")):
            return escape, records
        problems.append(problem)
    raise InputError(f"{path}: {problems[0]}; mend the quote, or set --delimiter or --escape")


def _usual_width(rows: list[_Record]) -> tuple[int, int]:
    """The most common number of cells, the larger on a tie, and how many rows have it."""
    widths = Counter(len(row.cells) for row in rows)
    return max(widths.items(), key=lambda entry: entry[::-1], default=(1, 0))


def _delimiter(text: str, skip: int | None, path: str, tabs: bool) -> str:
    """The one that gives most rows the same number of cells, if that is two or more."""
    scores = {}
    for delimiter in _DELIMITERS:
        records = _parse(text, delimiter, '"', strict=False)[0]
        rows = [record for record in records if record.filled and record.line > (skip or 0)]
        width, count = _usual_width(rows)
        if width > 1:
            scores[delimiter] = count / len(rows)
    best = [delimiter for delimiter, score in scores.items() if score == max(scores.values())]
    if tabs and (not best or "\t" in best):
        return "\t"
    if len(best) > 1:
        raise InputError(
            f"{path} splits evenly at {best[0]!r} and at {best[1]!r}; choose with --delimiter"
        )
    return best[0] if best else ","


def _header(rows: list[_Record], path: str) -> _Record:
    """The first row that is not a title: one cell, above rows that fill several."""
    width = _usual_width(rows[:_MOST_RECORDS])[0]
    several = 2 * sum(row.filled > 1 for row in rows) >= len(rows)
    at = next(
        n for n, r in enumerate(rows) if not several or r.filled > 1 or not r.cells[0].strip()
    )
    header, below = rows[at], rows[at + 1 : at + 2]
    if len(header.cells) < width:
        raise InputError(
            f"{path}: line {header.line} has {len(header.cells)} fields, but most rows have "
            f"{width}. If it is a title, pass --skip-rows {header.line}; if it is the header, mend it"
        )
    rival = None
    if at > 0 and header.has_numbers:
        rival = rows[at - 1]
    elif below and below[0].filled > header.filled + 1 and not below[0].has_numbers:
        rival = below[0]
    if rival:
        raise InputError(
            f"{path}: cannot tell whether the header is line {header.line} or {rival.line}; "
            "give the number of lines above it with --skip-rows"
        )
    return header


def _names(cells: list[str], body: list[list[str]], keep_empty: bool) -> tuple[str | None, ...]:
    names: list[str | None] = []
    taken: set[str] = set()  # in lower case, as Spark compares them
    for n, cell in enumerate(cells):
        if not (
            cell.strip() or keep_empty or any(row[n : n + 1] not in ([], [""]) for row in body)
        ):
            names.append(None)
            continue
        name = wanted = cell.strip() or f"_c{n}"
        copies = 1
        while name.lower() in taken:
            name = f"{wanted}_{(copies := copies + 1)}"
        taken.add(name.lower())
        names.append(name)
    return tuple(names)
