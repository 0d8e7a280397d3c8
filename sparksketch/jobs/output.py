"""Writes a job's result as a table."""

import uuid
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T

from sparksketch.errors import InputError
from sparksketch.jobs.input.columns import quoted
from sparksketch.jobs.input.listing import extension
from sparksketch.jobs.storage import Storage

# What a spreadsheet would run as a formula. A plain signed number is harmless.
_FORMULA = r"^(?![-+]\d+(\.\d+)?\z)[-+=@\t\r]"


def check_target(spark: Any, target: str, overwrite: bool, source: DataFrame) -> None:
    """Before the work is done. Only an earlier result is ever replaced."""
    storage = Storage(spark)
    if not storage.exists(target):
        return
    if not overwrite:
        raise InputError(f"{target} exists; choose another --output, or pass --overwrite")
    names = storage.children(target)
    if not storage.is_folder(target) or not all(n.startswith(("part-", "_", ".")) for n in names):
        raise InputError(f"{target} is not a folder that Spark wrote, so it is not overwritten")
    ours = {path.rpartition("/")[2] for path in source.inputFiles()}
    if ours & set(names):
        raise InputError(f"{target} holds the input, so it is not overwritten")


def write_table(spark: Any, frame: DataFrame, target: str) -> None:
    """A folder in the format that its name ends with, Parquet by default."""
    storage, kind = Storage(spark), extension(target.rstrip("/"))
    folder, _, name = storage.absolute(target).rpartition("/")
    scratch = f"{folder}/_{name}.{uuid.uuid4().hex}"  # so that a failure leaves the old result
    try:
        if kind in ("csv", "tsv"):
            options = {"ignoreLeadingWhiteSpace": False, "ignoreTrailingWhiteSpace": False}
            separator = "\t" if kind == "tsv" else ","
            _as_cells(frame).write.csv(scratch, header=True, sep=separator, escape='"', **options)  # type: ignore[arg-type]
        else:
            formats = {"json": "json", "jsonl": "json", "orc": "orc"}
            frame.write.save(scratch, formats.get(kind, "parquet"))
        storage.delete(target)
        storage.move(scratch, target)
    finally:
        storage.delete(scratch)


def _as_cells(frame: DataFrame) -> DataFrame:
    """Text that a spreadsheet would run gets a leading apostrophe, in the header too."""
    cells = []
    for field in frame.schema:
        column = F.col(quoted(field.name))
        if not isinstance(field.dataType, T.NumericType | T.DateType | T.BooleanType):
            column = F.regexp_replace(column.cast("string"), _FORMULA, "'$0")
        cells.append(column.alias("'" * field.name.startswith(tuple("-+=@\t\r")) + field.name))
    return frame.select(*cells)
