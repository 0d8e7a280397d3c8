"""Files as people save them give the rows of the clean file, or a message that names the cause."""

import bz2
import csv
import gzip
import io
import lzma
import zipfile

import pyarrow as pa
import pytest

from sparksketch import InputError
from sparksketch.files.sample import SAMPLE_BYTES
from sparksketch.tables.inputs import filtered
from tests.spark.helpers import settings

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


def zipped(**members):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as files:
        for name, content in members.items():
            files.writestr(name, content)
    return archive.getvalue()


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
    "padded.csv": written(delimiter="|", quoting=csv.QUOTE_ALL).replace("|", ", ").encode(),
    "trailing-comma-on-rows.csv": written([HEADER, *([*row, None] for row in ROWS)]).encode(),
    "sentence-title.csv": ("Sales report, by day, 2025\n" + CLEAN).encode(),
    "joined.csv": (written([HEADER, *ROWS[:2]]) + "\ufeff" + written([HEADER, *ROWS[2:]])).encode(),
    "_2025-01-01T10:00.csv": CLEAN.encode(),
    "gzip-named-plain.csv": gzip.compress(CLEAN[:30].encode()) + gzip.compress(CLEAN[30:].encode()),
    "plain-named.csv.gz": CLEAN.encode(),
    "a.csv.bz2": bz2.compress(CLEAN.encode()),
    "a.csv.xz": lzma.compress(CLEAN.encode()),
    "a.csv.zst": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
    "a.csv.lz4": pa.compress(CLEAN.encode(), "lz4", asbytes=True),
    "a.zip": zipped(**{"in/": "", "in/a.csv": CLEAN, "__MACOSX/._a.csv": "x"}),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_a_variant_gives_the_rows_of_the_clean_file(read, tmp_path, name):
    (tmp_path / name).write_bytes(VARIANTS[name])
    assert read(tmp_path / name)[:2] == (HEADER, ROWS)


@pytest.mark.short
def test_a_folder_of_every_variant(read, tmp_path):
    for name, content in VARIANTS.items():
        (tmp_path / f"{name}.csv".lstrip("_")).write_bytes(content)
    assert read(tmp_path)[:2] == (HEADER, [row for row in ROWS for _ in VARIANTS])


@pytest.mark.parametrize(
    ("content", "message", "flags", "rows"),
    [
        (
            CLEAN.encode("cp1252"),
            "line 2 holds the byte 0xEB.*--encoding",
            "--encoding latin1",
            ROWS,
        ),
        (b"a,b;c\n1,2;3\n", "',' and at ';'.*--delimiter", "--delimiter ;", [["1,2", "3"]]),
        (b"Sales, 2025\na,b,c\n1,2,3\n", "--skip-rows 1", "--skip-rows 1", [["1", "2", "3"]]),
        (b"Who,,,Paid\na,b,c,d\n1,2,3,4\n", "line 1 or 2", "--skip-rows 1", [["1", "2", "3", "4"]]),
        (
            b"a,b\n1,2\n3,4,5\n6,7\n",
            "t.csv, line 3: .* 3,4,5;.*--bad-rows",
            "--bad-rows skip",
            [["1", "2"], ["6", "7"]],
        ),
        (
            b"a,b\n1,2\n3\n",
            "line 3: the row has 1 fields, not 2",
            "--bad-rows keep",
            [["1", "2"], ["3", None]],
        ),
        (
            b'a,b\n1,"2\n3,4\n',
            "line 2: a quoted value is never closed",
            "--bad-rows skip",
            [["3", "4"]],
        ),
        (
            b'a,b\n1,"x\n2,y\n3,4"\n',
            "line 2: .* to line 4.*--quotes off",
            "--quotes off",
            [["1", '"x'], ["2", "y"], ["3", '4"']],
        ),
        (b'a,b\n1,"x\n2,y"\n', "--quotes on", "--quotes on", [["1", "x\n2,y"]]),
        (
            b'a,b,c\n"1,x,x\n2,y,y\n3,z,z"\n4,w,w\n',
            "line 2",
            "--bad-rows skip",
            [["2", "y", "y"], ["3", "z", 'z"'], ["4", "w", "w"]],
        ),
        (
            b"1,ann\n2,bob\n",
            "line 1 looks like data.*--no-header",
            "--no-header",
            [["1", "ann"], ["2", "bob"]],
        ),
        (b"id,7\nx,8\n", "--header if it is", "--header", [["x", "8"]]),
        (b"tags\na;b\nc;d\n", "--delimiter none", "--delimiter none", [["a;b"], ["c;d"]]),
        (
            b"name\nann\nbob\nLee, Cy\n",
            "line 4.*--delimiter none",
            "--delimiter none",
            [["Lee, Cy"], ["ann"], ["bob"]],
        ),
        (b'a,"b\n1,2\n', "line 1: the header's quotes", "--quotes off", [["1", "2"]]),
        (b"\n", "is empty", None, None),
        (gzip.compress(CLEAN.encode())[:-12], "t.csv: it is cut short", None, None),
        (lzma.compress(CLEAN.encode())[:-12], "t.csv: it is cut short", None, None),
        (
            pa.compress(CLEAN.encode(), "zstd", asbytes=True)[:-5],
            "t.csv: it is cut short",
            None,
            None,
        ),
        (zipped(a=CLEAN, b=CLEAN), "several files, a and b", None, None),
        (zipped(**{"[Content_Types].xml": "<Types/>"}), "is a spreadsheet", None, None),
        (b"Obj\x01\x04\x14avro.codec", "is Avro", None, None),
        (b"PAR1\x15\x04", "--format parquet", None, None),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_ambiguous_names_the_flag_that_settles_it(
    read, tmp_path, content, message, flags, rows
):
    (tmp_path / "t.csv").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "t.csv")
    assert flags is None or read(tmp_path / "t.csv", *flags.split()).rows == rows


@pytest.mark.parametrize(
    ("content", "columns", "rows", "note"),
    [
        ("email\na@x\n\nb@x\n\n", ["email"], [[None], [None], ["a@x"], ["b@x"]], "read as NULL: 2"),
        ("ua\nM (X; L)\nM (A; I)\n", ["ua"], [["M (A; I)"], ["M (X; L)"]], "as one column"),
        ("price\n1,5\n2,5\n", ["price"], [["1,5"], ["2,5"]], "as one column"),
        ('a\tb\n1\t"Blue" Live\n2\t"x"\n', ["a", "b"], [["1", '"Blue" Live'], ["2", '"x"']], "ordinary"),
        ('a,b\n1,"Hello, you\n"\n2,ok\n', ["a", "b"], [["1", "Hello, you\n"], ["2", "ok"]], ""),
        ('a,b\n1,"x\ny"\n2,"x\n3,y"\n', ["a", "b"], [["1", "x\ny"], ["2", "x\n3,y"]], "like rows: 1"),
        ("land,2019,2020\nfr,5,6\n", ["land", "2019", "2020"], [["fr", "5", "6"]], "--no-header"),
        ("ann,fr\nbob,fr\n", ["ann", "fr"], [["bob", "fr"]], "--no-header"),
        ("id,${env:HOME}\n1,\ufffd\U0010ffff\n", ["id", "${env:HOME}"], [["1", "\ufffd\U0010ffff"]], ""),
        ("a,b\n,kg\nx,1\n", ["a", "b"], [[None, "kg"], ["x", "1"]], "line 2 for data"),
        ("a,b\nx,1\nTotal,1\n", ["a", "b"], [["Total", "1"], ["x", "1"]], "look like totals"),
        ("a;b\nx;1\nSumme;1\n", ["a", "b"], [["Summe", "1"], ["x", "1"]], "look like totals"),
        ('a,b\n1,x\n,"Total (1)"\n', ["a", "b"], [[None, "Total (1)"], ["1", "x"]], "t.csv, line 3"),
        ("a,b\nx,1\nTotal,1\ny,\n", ["a", "b"], [["Total", "1"], ["x", "1"], ["y", None]], "t.csv, line 3"),
        ("a,b\nx,sum\nTotal Recall,y\n", ["a", "b"], [["Total Recall", "y"], ["x", "sum"]], ""),
        ("Report,May\nName,City\nA,Rome\n", ["Report", "May"], [["A", "Rome"], ["Name", "City"]], "--skip-rows 1"),
        ("Liste,Mai\nwer,ort\nA,B\nC,D\n", ["Liste", "Mai"], [["A", "B"], ["C", "D"], ["wer", "ort"]], "--skip-rows 1"),
        ("Name,City\nann,rome\nbob,oslo\n", ["Name", "City"], [["ann", "rome"], ["bob", "oslo"]], ""),
        ("a,b\n", ["a", "b"], [], ""),
    ],
)  # fmt: skip
def test_an_odd_file_is_read_and_any_guess_is_told(read, tmp_path, content, columns, rows, note):
    (tmp_path / "t.csv").write_text(content)
    found = read(tmp_path / "t.csv")
    assert found[:2] == (columns, rows) and note in found.notes and bool(note) == bool(found.notes)


@pytest.mark.parametrize(
    ("tail", "message", "flags", "rows"),
    [
        (b"9,caf\xe9\n", "the text is not UTF-8", "--encoding windows-1252", [["9", "café"]]),
        (b'8,"x\n9,2\n', "a quoted value is never closed", "--quotes off", [["8", '"x'], ["9", "2"]]),
        (b'7,"x\n8,y\n9,"z"\n', "a quoted value is never", "--bad-rows skip", [["8", "y"], ["9", "z"]]),
        (b'8,"x\n9,y"\n', "a quoted value runs to", "--quotes on", [["8", "x\n9,y"]]),
        (b'9,"a \\"b\\""\n', None, "", [["9", 'a "b"']]),
    ],
)  # fmt: skip
def test_what_lies_beyond_the_sample_is_found_too(read, tmp_path, tail, message, flags, rows):
    filler = SAMPLE_BYTES // 10_000 + 1
    (tmp_path / "t.csv").write_bytes(b"a,b\n" + (b"1," + b"x" * 9998 + b"\n") * filler + tail)
    if message:
        with pytest.raises(InputError, match=f"t.csv, line {filler + 2}: {message}"):
            read(tmp_path / "t.csv")
    assert read(tmp_path / "t.csv", *flags.split()).rows[filler:] == rows


def test_an_escape_beyond_the_sample_gives_the_whole_file_one_reading(read, spark, tmp_path):
    filler = (b"0," + b"x" * 9998 + b"\n") * (SAMPLE_BYTES // 10_000 + 1)
    two_lines, doubled, escaped = b'1,"a\\\\b\nc"\n', b'2,"""q"""\n', b'3,"\\"q\\" a\\\\b"\n'
    path = tmp_path / "t.csv"
    path.write_bytes(b"a,b\n" + two_lines + filler + escaped)
    assert read(path).rows[-2:] == [["1", "a\\b\nc"], ["3", '"q" a\\b']]
    path.write_bytes(b"a,b\n" + filler + two_lines + doubled + escaped)
    found = read(path, "--bad-rows", "skip")
    assert found.rows[-2:] == [["1", "a\\\\b\nc"], ["2", '"q"']] and "rows: 1" in found.notes
    path.write_bytes(b"a,b\n" + filler + escaped)
    cut = settings(spark, {"spark.sql.files.maxPartitionBytes": "600000"})
    with cut, pytest.raises(InputError, match="set --escape"):
        read(path, "--single-line")


def test_a_condition_is_read_as_it_was_typed(spark):
    rows = spark.sql("SELECT * FROM VALUES ('Hi $' || '{name}'), ('Hi ')").toDF("${a}")
    for substitutes in "true", "false":
        with settings(spark, {"spark.sql.variable.substitute": substitutes}):
            kept = filtered(rows, "`${a}` = 'Hi ${name}' AND r'${env:PATH}' LIKE '$_env:PATH_'")
            assert kept.collect() == [("Hi ${name}",)]
    with pytest.raises(InputError, match="not UTF-8"):
        filtered(rows, "1 = 'caf\udce9'")


@pytest.mark.parametrize("size", [1, 7, 8, 9])
def test_a_file_cut_between_tasks_gives_each_row_once(read, spark, tmp_path, size):
    rows = [[str(n), "é" * (n % 3) or None] for n in range(6)]
    (tmp_path / "t.csv").write_text(
        "Big title\n" + written([["a", "b"], *rows], lineterminator="\r\n")
    )
    with settings(spark, {"spark.sql.files.maxPartitionBytes": str(size)}):
        assert read(tmp_path / "t.csv", "--single-line").rows == rows


def test_skipped_rows_are_counted_aloud(read, tmp_path):
    (tmp_path / "t.csv").write_text("a,b\n1,NA\n,\n1,2,3\n,\n2,3\n")
    found = read(tmp_path / "t.csv", "--bad-rows", "skip")
    assert found.rows == [["1", "NA"], ["2", "3"]] and "--null NA" in found.notes
    assert f"skipped blank rows: 2; the first is {tmp_path}/t.csv, line 3" in found.notes
    assert "skipped malformed rows: 1" in found.notes
    assert len(read(tmp_path / "t.csv", "--bad-rows", "skip", "--blank-rows", "keep").rows) == 4


def test_bytes_outside_a_chosen_encoding_are_counted(read, tmp_path):
    (tmp_path / "t.csv").write_bytes(b"a,b\n1,\xe9\xe9\n2,x\n")
    found = read(tmp_path / "t.csv", "--encoding", "utf-8")
    assert found.rows[0] == ["1", "\ufffd\ufffd"] and "read as U+FFFD: 1" in found.notes


def test_missing_and_repeated_names(read, tmp_path):
    (tmp_path / "t.csv").write_text(",a,A, b \n1,2,3,4\n")
    assert read(tmp_path / "t.csv").columns == ["_c0", "a", "A_2", "b"]
    assert read(tmp_path / "t.csv", "--no-header").rows == [
        [None, "a", "A", " b "],
        ["1", "2", "3", "4"],
    ]
