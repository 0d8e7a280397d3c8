"""Reads the schemas of Parquet and ORC files, and groups the files that one scan can read."""

import functools
import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pyspark.sql import types as T

from sparksketch.files.limits import MOST_LEVELS
from sparksketch.files.listing import Listing
from sparksketch.files.storage import File, Storage
from sparksketch.files.types import leaves, type_from_json
from sparksketch.spark.engines.types import nullable


@dataclass(frozen=True)
class Stored:
    """A column as some files hold it."""

    name: str
    read_as: str
    #: The JSON of its type, or None if it cannot be read.
    written: str | None
    #: Those of its leaves, if Spark refuses its type and reads only the bare numbers and bytes.
    annotations: tuple[str, ...] = ()
    too_deep: bool = False

    @functools.cached_property
    def type(self) -> T.DataType | None:
        """None if Spark cannot read it."""
        try:
            data_type = nullable(type_from_json(self.written or ""))  # as Spark reads every file
        except Exception:  # none was given, or this PySpark lacks its class
            return None
        fits = not self.annotations or len(self.annotations) == len(list(leaves(data_type)))
        return data_type if fits else None


class Schema(NamedTuple):
    """Files, and their columns by the lower case of their names, which is how Spark matches them."""

    files: list[File]
    columns: dict[str, Stored]

    @property
    def paths(self) -> list[str]:
        return [file.path for file in self.files]


def read_schemas(storage: Storage, listing: Listing) -> list[Schema]:
    """Returns each different schema, in the order of its first file."""
    listed = json.dumps([[file.path] for file in listing.files])
    prints = storage.jvm.fingerprints(listing.format, listed).split("\n")
    groups = defaultdict(list)
    for file, fingerprint in zip(listing.files, prints, strict=True):
        groups[fingerprint].append(file)
    firsts = json.dumps([[files[0].path] for files in groups.values()])
    found = json.loads(storage.jvm.columns(listing.format, firsts, MOST_LEVELS))
    schemas, stored = [], functools.cache(Stored)  # so that each type is parsed once
    for files, entries in zip(groups.values(), found, strict=True):
        columns: dict[str, Stored] = {}
        for name, read_as, written, annotations, too_deep in entries:
            written = None if name.lower() in columns else written  # Spark cannot tell twins apart
            columns[name.lower()] = stored(name, read_as, written, tuple(annotations), too_deep)
        schemas.append(Schema(files, columns))
    return schemas


def by_scan(schemas: Sequence[Schema], keys: Sequence[str], listing: Listing) -> list[Schema]:
    """Joins the schemas that do not disagree on the columns `keys`, and drops their other columns.

    A query takes long to plan over many scans, and one scan gives NULL for a column that a file lacks.
    """
    folders, wanted = {name.lower() for name in listing.folder_columns}, set(keys)
    scans: dict[object, list[Schema]] = defaultdict(list)
    for files, columns in schemas:
        own = {key: column for key, column in columns.items() if key in wanted}
        kind: object = frozenset(folders & own.keys())  # a file's own column outranks a folder's
        if listing.format == "orc" and all(c.name.startswith("_col") for c in columns.values()):
            own, kind = dict(columns), tuple(columns)  # Spark reads Hive's old files by position
        for scan in scans[kind]:
            if all(scan.columns.get(key, column) == column for key, column in own.items()):
                scan.files.extend(files)
                scan.columns.update(own)
                break
        else:
            scans[kind].append(Schema(list(files), own))
    return sorted((scan for each in scans.values() for scan in each), key=lambda s: s.files[0])
