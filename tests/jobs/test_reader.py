"""Files as people save them give the rows of the clean file, or a message that names the cause."""

import csv
import gzip
import io
import json

import pytest

from sparksketch import InputError
from sparksketch.cli import build_parser
from sparksketch.jobs.failure import cause
from sparksketch.jobs.input import dialect
from sparksketch.jobs.input.reader import read_source

HEADER = ["id", "name", "note"]
ROWS = [
    ["007", "Zoë", 'said "hi", twice'],
    ["7", "Åsa", "two\nlines"],
    ["8", None, "a;b\\"],
    ["9", "x", None],
]


def written(rows=(HEADER, *ROWS), **options):
    text = io.StringIO()
    csv.writer(text, **{"lineterminator": "\n"} | options).writerows(rows)
    return text.getvalue()


CLEAN = written()
VARIANTS = {
    "clean.csv": CLEAN.encode(),
    "bom.csv": CLEAN.encode("utf-8-sig"),
    "bom-quoted.csv": written(quoting=csv.QUOTE_ALL).encode("utf-8-sig"),
    "utf16.txt": written(delimiter="\t", lineterminator="\r\n").encode("utf-16"),
    "utf16be.csv": CLEAN.encode("utf-16-be"),
    "semicolons.csv": written(delimiter=";").encode(),
    "tabs.tsv": written(delimiter="\t").encode(),
    "crlf.csv": written(lineterminator="\r\n").encode(),
    "crlf-throughout.csv": ("\n" + written(quoting=csv.QUOTE_ALL) + "\n")
    .replace("\n", "\r\n")
    .encode(),
    "cr.csv": CLEAN.replace("\n", "\r").encode(),
    "mixed-line-ends.csv": CLEAN.replace("\n", "\r\n", 2).encode(),
    "blank-rows.csv": (
        "\n" + written([HEADER, [], ROWS[0], [None] * 3, [" "], *ROWS[1:], []])
    ).encode(),
    "title.csv": ("Sales, March 2025".join('""') + "\n\n" + CLEAN).encode("utf-8-sig"),
    "padded-title.csv": (
        "Sales;;\r\n;;\r\n" + written(delimiter=";", lineterminator="\r\n")
    ).encode(),
    "sep.csv": ("sep=|\n" + written(delimiter="|")).encode(),
    "trailing-comma.csv": written([[*row, None] for row in (HEADER, *ROWS)]).encode(),
    "from-spark.csv": CLEAN.replace("a;b\\", '"a;b\\\\"').replace('""hi""', '\\"hi\\"').encode(),
    "odd [1] {a} 100%.csv.gz": gzip.compress(CLEAN.encode()),
    "lines.jsonl": "\n".join(
        json.dumps(dict(zip(HEADER, row, strict=True))) for row in ROWS
    ).encode(),
    "array.json": json.dumps(
        [dict(zip(HEADER, row, strict=True)) for row in ROWS], indent=1
    ).encode(),
}


@pytest.fixture
def read(spark, job_settings):
    def run(source, *arguments):
        flags = build_parser().parse_args(["profile", str(source), *arguments])
        frame, checks = read_source(spark, str(source), flags)
        rows = sorted((list(row) for row in frame.collect()), key=lambda row: row[0] or "")
        checks.report()
        return frame.columns, rows

    return run


@pytest.mark.parametrize("name", VARIANTS)
def test_a_variant_gives_the_rows_of_the_clean_file(read, tmp_path, name):
    (tmp_path / name).write_bytes(VARIANTS[name])
    assert read(tmp_path / name) == (HEADER, ROWS)


def test_folders_globs_partitions_and_tables(read, spark, tmp_path):
    for folder, name in (
        ("in/k=01", "title.csv"),
        ("in/k=x", "semicolons.csv"),
        ("deep/a/b", "bom.csv"),
    ):
        (tmp_path / folder).mkdir(parents=True)
        (tmp_path / folder / name).write_bytes(VARIANTS[name])
    (tmp_path / "deep" / "top.csv").write_text(written([row[::-1] for row in (HEADER, *ROWS)]))
    columns, rows = read(tmp_path / "in")
    assert columns == [*HEADER, "k"] and sorted(rows) == sorted(
        [*row, k] for row in ROWS for k in ("01", "x")
    )
    assert len(read(tmp_path / "deep")[1]) == 8 and read(tmp_path / "deep/*/*/b*.csv")[1] == ROWS

    frame = spark.createDataFrame(ROWS, HEADER)
    frame.write.parquet(str(tmp_path / "p"))
    frame.write.orc(str(tmp_path / "o"))
    frame.createOrReplaceTempView("people")
    for source in tmp_path / "p", tmp_path / "o", "people":
        assert read(source, "--null", "x", "--null", "it's") == (
            HEADER,
            [*ROWS[:3], ["9", None, None]],
        )


@pytest.mark.parametrize(
    ("content", "message", "flags", "rows"),
    [
        (
            CLEAN.encode("cp1252"),
            "line 2 holds the byte 0xEB.*--encoding",
            ["--encoding", "iso-8859-1"],
            ROWS,
        ),
        (b"a,b;c\n1,2;3\n", "',' and at ';'.*--delimiter", ["--delimiter", ";"], [["1,2", "3"]]),
        (b"Sales, 2025\na,b,c\n1,2,3\n", "--skip-rows 1", ["--skip-rows", "1"], [["1", "2", "3"]]),
        (
            b"a,b\n1,2\n3,4,5\n6,7\n",
            "t.csv: a row .*: 3,4,5;.*--bad-rows",
            ["--bad-rows", "skip"],
            [["1", "2"], ["6", "7"]],
        ),
        (b"a,b\n1,2\n3\n", "a row .*: 3;", ["--bad-rows", "keep"], [["1", "2"], ["3", None]]),
        (b'a,b\n1,"2\n3,4\n', "line 2 is never closed", None, None),
        (b'{"a": "1"}\n{"a": \n', "not a JSON object", ["--bad-rows", "skip"], [["1"]]),
        (
            b"Who,,,Paid\na,b,c,d\n1,2,3,4\n",
            "line 1 or 2",
            ["--skip-rows", "1"],
            [["1", "2", "3", "4"]],
        ),
        (b"\n", "is empty", None, None),
    ],
)
def test_what_is_ambiguous_names_the_flag_that_settles_it(
    read, tmp_path, content, message, flags, rows
):
    path = tmp_path / ("t.json" if content.startswith(b"{") else "t.csv")
    path.write_bytes(content)
    with pytest.raises(Exception) as raised:
        read(path)
    with pytest.raises(InputError, match=message):
        raise InputError(cause(raised.value))
    assert flags is None or read(path, *flags)[1] == rows


@pytest.mark.parametrize(
    ("tail", "message"), [(b"9,caf\xe9\n", "not UTF-8"), (b'9,"x\n1,2\n', "a row does not")]
)
def test_damage_beyond_the_sample_is_found_too(read, tmp_path, tail, message):
    (tmp_path / "t.csv").write_bytes(
        b"a,b\n" + (b"1," + b"x" * 998 + b"\n") * (dialect.SAMPLE_BYTES // 1000) + tail
    )
    with pytest.raises(Exception, match=message):
        read(tmp_path / "t.csv")


def test_skipped_rows_are_counted_aloud(read, tmp_path, capsys):
    (tmp_path / "t.csv").write_text("a,b\n1,NA\n,\n1,2,3\n,\n2,3\n")
    assert read(tmp_path / "t.csv", "--bad-rows", "skip")[1] == [["1", "NA"], ["2", "3"]]
    notes = capsys.readouterr().err
    assert (
        "skipped blank rows: 2" in notes
        and "skipped malformed rows: 1" in notes
        and "--null NA" in notes
    )


def test_missing_and_repeated_names(read, tmp_path):
    (tmp_path / "t.csv").write_text(",a,A, b \n1,2,3,4\n")
    assert read(tmp_path / "t.csv")[0] == ["_c0", "a", "A_2", "b"]
    assert read(tmp_path / "t.csv", "--no-header")[1] == [
        [None, "a", "A", " b "],
        ["1", "2", "3", "4"],
    ]


def test_mistakes_get_one_line_with_the_nearest_name(refusal, spark, tmp_path):
    (tmp_path / "clicks.csv").write_text("user_id,page\n1,a\n")
    spark.range(1).createOrReplaceTempView("customers")
    assert refusal("profile", tmp_path / "click.csv").endswith(
        f"did you mean '{tmp_path}/clicks.csv'?"
    )
    assert refusal("profile", "custmers").endswith("did you mean 'customers'?")
    assert refusal("distinct", tmp_path, "-c", "userid").endswith(
        "no column 'userid'; did you mean 'user_id'?"
    )
    (tmp_path / "more.csv").write_text("user,page\n1,a\n")
    assert "different columns" in refusal("profile", tmp_path)
    (tmp_path / "broken.parquet").write_text("not Parquet")
    assert "differ in format" in refusal("profile", tmp_path)
    assert "broken.parquet" in refusal("profile", tmp_path / "broken.parquet")
