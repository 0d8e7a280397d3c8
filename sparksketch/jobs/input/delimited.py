"""Reads CSV and TSV files. Every value stays text, so that 007 and 7 remain two values."""

import argparse
import functools
from collections import defaultdict
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from sparksketch.errors import InputError
from sparksketch.jobs.input.columns import quoted
from sparksketch.jobs.input.dialect import SAMPLE_BYTES, Dialect, sniff
from sparksketch.jobs.input.listing import Listing, extension
from sparksketch.jobs.input.rows import RowChecks
from sparksketch.jobs.storage import Storage, literal, shown
from sparksketch.jobs.text import note

_JAVA_NAMES = {
    "utf-16-le": "UTF-16LE",
    "utf-16-be": "UTF-16BE",
    "utf-8-sig": "UTF-8",
    "mac-roman": "MacRoman",
}
_RECORD = "_sparksketch_record"


def read_delimited(
    spark: Any, listing: Listing, flags: argparse.Namespace, checks: RowChecks
) -> DataFrame:
    storage = Storage(spark)
    groups: dict[tuple[Dialect, str], list[str]] = defaultdict(list)
    markers: set[str] = set()
    for path in listing.files:
        tabs = "tsv" in (flags.format, extension(path))
        if dialect := sniff(storage.head(path, SAMPLE_BYTES), shown(path), flags, tabs):
            groups[dialect, path if dialect.titles else ""].append(path)  # titles go by row number
            markers |= dialect.markers
    if not groups:
        raise InputError(f"{shown(listing.files[0])} is empty")
    _check_same_columns({dialect: paths[0] for (dialect, _), paths in groups.items()})
    if titled := [path for _, path in groups if path]:
        more = f" and of {len(titled) - 1} more files" if len(titled) > 1 else ""
        note(f"skipping the lines above the header of {shown(titled[0])}{more}")
    if markers and not flags.null:
        note(
            f"{min(markers)} counts as a value; if it marks a missing one, pass --null {min(markers)}"
        )

    parts = [_read_alike(spark, listing, paths, d, flags) for (d, _), paths in groups.items()]
    frame = functools.reduce(DataFrame.unionByName, parts)
    record = F.col(_RECORD)
    file = F.regexp_replace(record["file"], "^file:/+", "/")
    frame = checks.skip(frame, record["blank"], "blank rows")
    if flags.encoding is None:
        advice = " holds text that is not UTF-8; name its --encoding (utf-8 to take it as it is)"
        frame = checks.refuse(frame, record["garbled"], file, advice)
    problem = file, ": a row does not have the fields of the header: ", record["bad"]
    return checks.malformed(frame, record["bad"].isNotNull(), "malformed rows", *problem).drop(
        _RECORD
    )


def _read_alike(
    spark: Any, listing: Listing, paths: list[str], dialect: Dialect, flags: argparse.Namespace
) -> DataFrame:
    """The files of one dialect, with a struct of what is wrong with each row."""
    cells = [f"_cell{n}" for n in range(len(dialect.names))]
    encoding = _JAVA_NAMES.get(dialect.encoding, dialect.encoding)
    if not spark._jvm.java.nio.charset.Charset.isSupported(encoding):
        raise InputError(f"Java does not know the encoding {encoding}; convert the file to UTF-8")
    splittable = flags.single_line and dialect.encoding == "utf-8" and not dialect.titles
    raw = (
        spark.read.schema(", ".join(f"{name} STRING" for name in [*cells, _RECORD]))
        .options(**listing.partition_options)
        .options(
            header=not flags.no_header and not dialect.titles,
            sep=dialect.delimiter.replace("\\", "\\\\"),
            escape=dialect.escape,
            encoding=encoding,
            multiLine=not splittable,
            lineSep=None if splittable else dialect.line_end,
            ignoreLeadingWhiteSpace=dialect.padded,
            columnNameOfCorruptRecord=_RECORD,
            maxCharsPerColumn=16 * SAMPLE_BYTES,  # so that an unclosed quote cannot fill the heap
        )
        .csv([literal(path) for path in paths])
    )
    if dialect.titles:
        raw = raw.where(F.monotonically_increasing_id() >= dialect.titles + (not flags.no_header))

    everything, last = f"concat_ws('', {', '.join(cells)})", cells[-1]
    unnamed = [
        f"{cell} IS NOT NULL" for cell, name in zip(cells, dialect.names, strict=True) if not name
    ]
    # A quote left open in the last field swallows the rows after it, up to the final line break.
    runaway = rf"(endswith({last}, '\n') AND contains({last}, chr({ord(dialect.delimiter)})))"
    misfit = f"IF({' OR '.join([*unnamed, runaway])}, concat_ws(',', {', '.join(cells)}), NULL)"
    record = rf"""named_struct(
        'file', _metadata.file_path,
        'blank', trim({everything}) IN ('', '\t', '\r', '\u001a')
            AND ({_RECORD} IS NULL OR {_RECORD} NOT RLIKE '\\p{{L}}|\\d'),
        'garbled', contains({everything}, '\uFFFD'),
        'bad', left(trim(BOTH '\r\n' FROM coalesce({_RECORD}, {misfit})), 80)
    ) AS {_RECORD}"""
    without_return = rf"nullif(trim(TRAILING '\r' FROM {last}), '')"  # left by CRLF
    values = [*cells[:-1], rf"IF(endswith({last}, '\r'), {without_return}, {last})"]
    if dialect.inner_line_end != "\n":
        values = [rf"replace({value}, {dialect.inner_line_end!r}, '\n')" for value in values]
    named = [
        f"{value} AS {quoted(name)}"
        for value, name in zip(values, dialect.names, strict=True)
        if name
    ]
    taken = {name.lower() for name in dialect.names if name}
    partitions = [
        quoted(name) for name in raw.columns[len(cells) + 1 :] if name.lower() not in taken
    ]
    return raw.selectExpr(*named, *partitions, record)


def _check_same_columns(examples: dict[Dialect, str]) -> None:
    (first, path), *others = examples.items()
    for dialect, other in others:
        ours, theirs = ({name.lower() for name in d.names if name} for d in (first, dialect))
        if ours != theirs:
            raise InputError(
                f"{shown(path)} and {shown(other)} have different columns: "
                f"only one has {min(ours ^ theirs)!r}. Pick files that match with a glob"
            )
