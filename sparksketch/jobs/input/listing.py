"""Which files a source names, and in which format they are."""

import posixpath
import re
from dataclasses import dataclass

from sparksketch.errors import InputError
from sparksketch.jobs.storage import Storage, literal, shown
from sparksketch.jobs.text import note

_COMPRESSED = (".gz", ".bz2", ".deflate", ".zst", ".lz4", ".snappy")
_FORMAT_OF = {"parquet": "parquet", "pq": "parquet", "orc": "orc", "csv": "csv", "tsv": "csv"}
_FORMAT_OF |= {"json": "json", "jsonl": "json", "ndjson": "json"}
_TABLE_LOGS = {"_delta_log": "Delta", ".hoodie": "Hudi"}


@dataclass(frozen=True)
class Listing:
    format: str
    files: list[str]
    #: For a folder laid out as name=value, the options that make those folders columns.
    partition_options: dict[str, str]
    #: The source itself where it names exactly these files, which spares Spark listing each again.
    pattern: str | None


def extension(path: str) -> str:
    stem, last = posixpath.splitext(path.lower())
    return (posixpath.splitext(stem)[1] if last in _COMPRESSED else last).lstrip(".")


def list_source(storage: Storage, source: str, chosen: str | None) -> Listing | None:
    """None if nothing is there."""
    exists = storage.exists(source)
    pattern = literal(source) if exists else source
    files = storage.data_files(pattern)
    if not files:
        if exists:
            raise InputError(
                f"{source} holds no data: it is empty, or its names start with _ or a dot"
            )
        return None
    root = storage.absolute(source if exists else _fixed_part(source))
    for log, kind in _TABLE_LOGS.items():
        if exists and storage.is_folder(source) and storage.exists(f"{source}/{log}"):
            raise InputError(
                f"{source} is a {kind} table, whose files include deleted rows; name it as a catalog table"
            )

    kind, wanted = _format(storage, files, "csv" if chosen == "tsv" else chosen)
    if len(wanted) < len(files):
        note(f"files left out as not {chosen}: {len(files) - len(wanted):,}")
    partitioned = any("=" in posixpath.dirname(path[len(root) :]) for path in wanted)
    options = {"basePath": root} if partitioned else {"recursiveFileLookup": "true"}
    return Listing(kind, wanted, options, pattern if len(wanted) == len(files) else None)


def _fixed_part(pattern: str) -> str:
    return posixpath.dirname(re.split(r"[*?\[{]", pattern)[0]) or "."


def _format(storage: Storage, files: list[str], chosen: str | None) -> tuple[str, list[str]]:
    named = {path: _FORMAT_OF.get(extension(path)) for path in files}
    if chosen:
        return chosen, [path for path in files if named[path] == chosen] or files
    examples = {kind: path for path, kind in named.items()}
    if len(examples) > 1:
        first, second, *_ = map(shown, examples.values())
        raise InputError(f"{first} and {second} differ in format; choose with --format or a glob")
    return named[files[0]] or _format_of_content(storage.head(files[0], 64), files[0]), files


def _format_of_content(head: bytes, path: str) -> str:
    if head.startswith((b"PK\3\4", b"\x1f\x8b", b"\xd0\xcf\x11\xe0")):
        raise InputError(
            f"{shown(path)} is a spreadsheet or an archive; save it as CSV, or name gzip files *.gz"
        )
    if head.startswith(b"PAR1"):
        return "parquet"
    if head.startswith(b"ORC") and not head.isascii():
        return "orc"
    return "json" if head.lstrip(b"\xef\xbb\xbf \t\r\n")[:1] in (b"{", b"[") else "csv"
