"""Files that are too wide or too deep are refused at once, with a message that names the limit."""

import json

import pyarrow as pa
import pyarrow.orc
import pyarrow.parquet as pq
import pytest

from sparksketch import InputError
from sparksketch.files.limits import MOST_COLUMNS, MOST_JSON_KEYS, MOST_LEVELS
from sparksketch.files.options import ReadOptions
from sparksketch.files.reader import read_source


def write(path, row):
    if path.suffix == ".json":
        path.write_text(json.dumps(row))
    elif path.suffix == ".csv":
        path.write_text(f"{','.join(row)}\n{','.join(map(str, row.values()))}\n")
    elif path.suffix == ".orc":
        pyarrow.orc.write_table(pa.Table.from_pylist([row]), path)
    else:
        pq.write_table(pa.Table.from_pylist([row]), path, store_schema=False)
    return path


def nested(levels):
    return {"a": nested(levels - 1)} if levels else 1


@pytest.mark.parametrize("kind", ["csv", "json", "parquet"])
def test_a_wide_file_is_read_only_in_part(read, spark, tmp_path, kind):
    path = write(tmp_path / f"t.{kind}", {f"k{n}_": n for n in range(MOST_COLUMNS + 1)})
    with pytest.raises(InputError, match=r"5,001 columns .* limit is 5,000; .* --columns"):
        read(path)
    source = read_source(spark, str(path), ReadOptions(), ["k1_"], print, "K2_ > 0")
    assert source.frame.columns == ["k1_", "k2_"]


def test_the_fields_of_structs_count_as_columns(read, tmp_path):
    row = {name: {f"k{n}": n for n in range(1000)} for name in "abcdef"}
    with pytest.raises(InputError, match="6,000 columns and nested fields"):
        read(write(tmp_path / "t.json", row))


def test_json_with_keys_without_end_is_refused_whatever_is_asked_for(read, tmp_path):
    path = write(tmp_path / "t.json", dict.fromkeys(range(MOST_JSON_KEYS + 1)))
    with pytest.raises(InputError, match="more than 100,000 different keys"):
        read(path, "-c", "1")


@pytest.mark.parametrize("kind", ["json", "parquet", "orc"])
def test_a_deep_column_stops_only_those_who_ask_for_it(read, tmp_path, kind):
    row = {
        "fits": nested(MOST_LEVELS),
        "over": nested(MOST_LEVELS + 1),
        "far": nested(300 if kind == "json" else 100),
    }
    path = write(tmp_path / f"t.{kind}", row)
    found = read(path)
    assert found.columns == ["fits"] and found.notes.count("more than 63 levels deep") == 2
    with pytest.raises(InputError, match=r"column 'far' .* more than 63 levels deep"):
        read(path, "-c", "far")


def test_the_deepest_column_that_is_read_can_be_profiled(answer, tmp_path):
    path = write(tmp_path / "t.json", {"fits": nested(MOST_LEVELS)})
    assert [column["name"] for column in answer("profile", path)["columns"]] == ["fits"]


def test_json_that_is_too_deep_to_parse_is_a_bad_row(read, tmp_path):
    (tmp_path / "t.json").write_text('{"a": 1}\n' * 2 + '{"a":' + "[" * 2000 + "]" * 2000 + "}")
    with pytest.raises(InputError, match="line 3: the JSON is nested more than 1000 levels"):
        read(tmp_path / "t.json")
