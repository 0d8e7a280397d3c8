"""How wide and how deep a table in files may be. Past these limits, it is refused at once."""

from sparksketch.errors import InputError
from sparksketch.format.item_codec import MAX_DEPTH

#: The columns that one job reads, with each field of a struct counted as one. Spark takes minutes
#: to plan a query over many more.
MOST_COLUMNS = 5_000
#: The different keys that the rows of JSON files may have, whether or not a job reads them.
MOST_JSON_KEYS = 100_000
#: Arrays, structs and maps inside one another in a column. A stored row takes one level more.
MOST_LEVELS = MAX_DEPTH - 1

TOO_DEEP = f"it is nested more than {MOST_LEVELS} levels deep, which is the limit"


def check_width(source: str, columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise InputError(
            f"{source} has {columns:,} columns and nested fields to read, and the limit is "
            f"{MOST_COLUMNS:,}; choose some of them with --columns"
        )
