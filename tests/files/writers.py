"""Random tables, and the ways in which programs save them."""

import bz2
import csv
import gzip
import io
import itertools
import json
import lzma
from dataclasses import dataclass, field
from urllib.parse import quote

import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.orc
import pyarrow.parquet as pq

NAMES = ["id", "Name", "total due", "a.b", "${x}", "it's", "naïve", "x`y", "50%", "when", "e-mail"]
WORDS = [
    "ann",
    "Zoë",
    "New York",
    "NA",
    "007",
    "x",
    "O'Neil",
    "${env:HOME}",
    "é",
    "#1",
    "{a}",
    "1.5",
]
AWKWARD = [",", ";", "\t", "|", '"', '""', "\n", "\\", '\\"', " ", ", ", "'", '"\n"', ",\n,"]
PACKERS = {"": bytes, ".gz": gzip.compress, ".bz2": bz2.compress, ".xz": lzma.compress}


def random_table(rng):
    """Columns of integers, dates or text, with NULLs, and in some tables what needs quoting."""
    awkward = rng.sample(AWKWARD, rng.choice([0, 1, 2, 5]))

    def text():
        parts = rng.choices(WORDS + awkward * 2, k=rng.randint(1, 4))
        return "".join(parts) + "z" * (not "".join(parts).strip())

    kinds = [
        (pa.int64(), lambda: rng.choice([rng.randint(-50, 5000), rng.getrandbits(62)])),
        (pa.string(), lambda: f"2025-{rng.randint(1, 12):02}-{rng.randint(1, 28):02}"),
        (pa.string(), text),
        (pa.string(), text),
    ]
    rows, columns = rng.choice([2, 3, 8, 40]), {}
    for name in rng.sample(NAMES, rng.choice([1, 2, 2, 3, 6])):
        (kind, value), missing = rng.choice(kinds), rng.choice([0, 0, 0.3])
        columns[name] = pa.array(
            [None if n and rng.random() < missing else value() for n in range(rows)], kind
        )
    return pa.table(columns)


@dataclass
class Way:
    """`write` saves a table at a path. `flags` say all that there is to say of how."""

    ending: str
    write: object
    flags: list = field(default_factory=list)
    has_header: bool = True


def _text_way(
    rng, ending, as_text, flags, encodings=("utf-8", "utf-8", "utf-8-sig", "utf-16", "cp1252")
):
    encoding, packer = rng.choice(encodings), rng.choice(["", "", *PACKERS])

    def write(table, path):
        path.write_bytes(PACKERS[packer](as_text(table).encode(encoding)))

    flags = flags + ["--encoding", "windows-1252"] * (encoding == "cp1252")
    return Way(ending + packer, write, flags, "--no-header" not in flags)


def _dialect(rng):
    delimiter, header = rng.choice(",,;\t|"), rng.random() < 0.85
    ending = ".tsv" if delimiter == "\t" and rng.random() < 0.5 else ".csv"
    return (
        delimiter,
        header,
        ending,
        ["--delimiter", delimiter, "--header" if header else "--no-header"],
    )


def by_csv_module(rng, spark):
    delimiter, header, ending, flags = _dialect(rng)
    quoting = rng.choice(
        [csv.QUOTE_MINIMAL, csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC]
    )
    escape = rng.choice('""\\') if quoting != csv.QUOTE_MINIMAL else '"'
    options = {
        "delimiter": delimiter,
        "quoting": quoting,
        "lineterminator": rng.choice(["\n", "\r\n"]),
    }
    options |= {"doublequote": False, "escapechar": escape} if escape != '"' else {}

    def as_text(table):
        text = io.StringIO()
        csv.writer(text, **options).writerows(
            [table.column_names] * header + [row.values() for row in table.to_pylist()]
        )
        return text.getvalue()

    return _text_way(rng, ending, as_text, [*flags, "--escape", escape, "--quotes", "on"])


def _frame(table):
    return table.to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get)


def by_pandas_csv(rng, spark):
    delimiter, header, ending, flags = _dialect(rng)
    options = {"sep": delimiter, "header": header, "index": False}
    flags += ["--escape", '"', "--quotes", "on"]
    return _text_way(rng, ending, lambda table: _frame(table).to_csv(**options), flags)


def by_pyarrow_csv(rng, spark):
    delimiter, header, ending, flags = _dialect(rng)

    def as_text(table):
        saved = io.BytesIO()
        pyarrow.csv.write_csv(
            table, saved, pyarrow.csv.WriteOptions(include_header=header, delimiter=delimiter)
        )
        return saved.getvalue().decode()

    return _text_way(rng, ending, as_text, [*flags, "--escape", '"', "--quotes", "on"], ["utf-8"])


def by_json_module(rng, spark):
    between, indent, plain = (
        rng.choice(["\n", "\r\n", "", " "]),
        rng.choice([None, None, 2]),
        rng.random() < 0.5,
    )
    batch = rng.choice([0, 0, 2, 100])

    def as_text(table):
        rows = [
            {k: v for k, v in row.items() if v is not None or plain} for row in table.to_pylist()
        ]
        values = [rows[at : at + batch] for at in range(0, len(rows), batch)] if batch else rows
        return between.join(
            json.dumps(value, indent=indent, ensure_ascii=plain) for value in values
        )

    return _text_way(rng, rng.choice([".json", ".jsonl", ".ndjson"]), as_text, [])


def by_pandas_json(rng, spark):
    lines = rng.random() < 0.5
    return _text_way(
        rng, ".json", lambda table: _frame(table).to_json(orient="records", lines=lines), []
    )


def by_pandas_parquet(rng, spark):
    codec = rng.choice(["snappy", "zstd", "gzip"])
    return Way(".parquet", lambda table, path: _frame(table).to_parquet(path, compression=codec))


def by_pyarrow_columnar(rng, spark):
    return rng.choice([Way(".parquet", pq.write_table), Way(".orc", pyarrow.orc.write_table)])


def by_spark(rng, spark):
    kind = rng.choice(["csv", "csv", "csv", "json", "parquet", "orc"])
    delimiter, header, _, flags = _dialect(rng)
    escape = rng.choice('\\\\"')
    options = {"sep": delimiter, "header": header, "escape": escape, "quoteAll": rng.random() < 0.3}
    options |= {"ignoreLeadingWhiteSpace": False, "ignoreTrailingWhiteSpace": False}

    def write(table, path):
        if kind == "csv" and table.num_columns == 1:  # Spark drops a lone NULL, but not a lone ""
            table = pa.table({table.column_names[0]: table[0].cast(pa.string()).fill_null("")})
        frame = spark.createDataFrame(table).coalesce(1)
        frame.write.options(**options if kind == "csv" else {}).save(str(path), kind)

    if kind != "csv":
        return Way("", write)
    return Way("", write, [*flags, "--escape", escape, "--quotes", "on"], header)


WRITERS = [by_csv_module, by_pandas_csv, by_pyarrow_csv, by_json_module, by_pandas_json]
WRITERS += [by_pandas_parquet, by_pyarrow_columnar, by_spark]


def lay_out(rng, table, way, root):
    """Saves the table in up to three parts. Gives each row's `part` folder, if there are any."""
    cuts = sorted({0, len(table), *rng.choices(range(len(table)), k=rng.choice([0, 0, 2]))})
    partitioned, values = rng.random() < 0.4, []
    for n, (start, end) in enumerate(itertools.pairwise(cuts)):
        value = rng.choice(["007", "a b", "x/y", "10:00", None]) if partitioned else None
        folder = root / (
            f"part={quote(value, safe='')}" if value else rng.choice(["", "deep/er", "[1]"])
        )
        folder.mkdir(parents=True, exist_ok=True)
        way.write(table.slice(start, end - start), folder / f"{n} {{a}}{way.ending}")
        values += [value] * (end - start)
    return values if any(values) else None
