import json
from decimal import Decimal

import pytest

from sparksketch import InputError
from tests.spark.helpers import settings

OBJECTS = [{"id": 1, "name": "Zoë"}, {"id": 2}, {"name": 'a\n"b"', "id": 3}]
ROWS = [[1, "Zoë"], [2, None], [3, 'a\n"b"']]
LINES = [json.dumps(each, ensure_ascii=False) for each in OBJECTS]
FORMS = {
    "lines": "\n".join(LINES).encode(),
    "windows": ("\r\n\r\n".join(LINES) + "\r\n\x1a").encode("utf-8-sig"),
    "powershell": "\r\n".join(LINES).encode("utf-16"),
    "cr": "\r".join(LINES).encode(),
    "side by side": "".join(LINES).encode(),
    "an array": json.dumps(OBJECTS).encode(),
    "an indented array": json.dumps(OBJECTS, indent=1).encode(),
    "an array of lines": ("[" + ",\n".join(LINES) + "]").encode(),
    "an array a line": f"{json.dumps(OBJECTS[:2])}\n[]\n{json.dumps(OBJECTS[2:])}".encode(),
    "indented objects": "\n".join(json.dumps(each, indent=2) for each in OBJECTS).encode(),
}


@pytest.mark.short
@pytest.mark.parametrize("ending", ["", ".json"])
def test_each_file_of_a_folder_has_its_own_form(read, tmp_path, ending):
    for name, content in FORMS.items():
        (tmp_path / (name + ending)).write_bytes(content)
    found = read(tmp_path)
    assert found == (["id", "name"], [row for row in ROWS for _ in FORMS], ["bigint", "string"], "")


def test_types_keep_values_apart(read, tmp_path):
    (tmp_path / "t.jsonl").write_text(
        '{"big":1234567890123456789,"blank":7,"huge":1e400,"long":18446744073709551616,"real":1}\n'
        '{"big":1234567890123456790,"blank":"","huge":9007199254740993,"mixed":{"a":[1]},"real":NaN}\n'
        '{"big":1.5,"mixed":true,"nested":{"k":[{}],"K":[0.5,null]},"real":1e300,"userId":1,"userid":2}'
    )
    found = read(tmp_path / "t.jsonl")
    columns = dict(zip(found.columns, zip(found.types, *found.rows, strict=True), strict=True))
    assert columns.pop("real")[:3] == ("double", 1e300, 1.0)
    assert columns == {
        "big": ("decimal(20,1)", Decimal("1.5"), 1234567890123456789, 1234567890123456790),
        "blank": ("string", None, "7", ""),
        "huge": ("string", None, "1e400", "9007199254740993"),
        "long": ("decimal(20,0)", None, 2**64, None),
        "mixed": ("string", "true", None, '{"a":[1]}'),
        "nested": ("struct<K:array<double>,k:array<string>>", ([0.5, None], ["{}"]), None, None),
        "userId": ("bigint", 1, None, None),
        "userid": ("bigint", 2, None, None),
    }
    assert "blank holds values of several types" in found.notes


def test_names_that_differ_only_in_case_can_each_be_asked_for(answer, refusal, tmp_path):
    (tmp_path / "t.jsonl").write_text(
        '{"userId":1,"s":{"k":1,"K":2}}\n{"userid":2,"s":{"k":3,"K":2}}'
    )
    columns = answer("profile", tmp_path / "t.jsonl", "-c", "userid,userId", "s.k", "s.K")[
        "columns"
    ]
    found = {column["name"]: sorted(top["item"] for top in column["top"]) for column in columns}
    assert found == {"userid": [2], "userId": [1], "s.k": [1, 3], "s.K": [2]}
    assert "could be 'userId' or 'userid'" in refusal(
        "profile", tmp_path / "t.jsonl", "-c", "USERID"
    )


@pytest.mark.parametrize(
    ("content", "message", "flags", "rows"),
    [
        (b'{"a": 1}\n{"a": \n{"a": 2}', "line 2: the line is not a JSON", "--bad-rows skip", [[1], [2]]),
        (b'a": 0}\n{"a": 1}\n', "line 1: the line is not a JSON", "--bad-rows keep", [[None], [1]]),
        (b'{"a": 1}\n[{"a": 2}, 5]\n', "line 2: a row is not a JSON object: 5", "--bad-rows skip", [[1], [2]]),
        (b'{"a": 1}\n{"a": 2, "a": 3}', "line 2: an object has the key 'a' twice", "--bad-rows keep", [[1], [3]]),
        (b'{"a": 1, "b": {"k": 1, "k": 2}}', "the key 'k' twice", "-c a", [[1]]),
        (b'{"a": "caf\xe9"}', "line 1 holds the byte 0xE9", "--encoding windows-1252", [["café"]]),
        (b'[\n{"a": 1},\n{"a": 2}\n', "line 4: the JSON is broken", None, None),
        (b"{}\n", "no JSON object with a key", None, None),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)  # fmt: skip
def test_a_bad_row_is_named_with_its_file(read, tmp_path, content, message, flags, rows):
    (tmp_path / "t.json").write_bytes(content)
    with pytest.raises(InputError, match=message) as refused:
        read(tmp_path / "t.json")
    assert "t.json" in str(refused.value)
    assert flags is None or read(tmp_path / "t.json", *flags.split()).rows == rows


def test_lines_are_shared_between_tasks_and_each_bad_one_is_counted_once(read, spark, tmp_path):
    (tmp_path / "t.json").write_text(
        "".join(f'{{"n": {n}}}\n' + "?\n" * (n % 3 == 1) for n in range(9))
    )
    with settings(spark, {"spark.sql.files.maxPartitionBytes": "10"}):
        found = read(tmp_path / "t.json", "--bad-rows", "skip")
    assert found.rows == [[n] for n in range(9)] and "malformed rows: 3" in found.notes


def test_one_object_of_columns_is_not_taken_for_a_table_in_silence(read, tmp_path):
    (tmp_path / "t.json").write_text('{"id": {"0": 1, "1": 2}}')
    assert "is one JSON object, so one row" in read(tmp_path / "t.json").notes


def test_a_key_that_is_always_null_has_the_null_type_and_can_be_written(read, command, tmp_path):
    (tmp_path / "t.json").write_text('{"u": 1, "coupon": null, "s": {"a": [], "b": null}}\n' * 2)
    assert read(tmp_path / "t.json").types == ["void", "struct<a:array<void>,b:void>", "bigint"]
    flags = "--group-by", "coupon", "s", "-o", tmp_path / "out.orc"
    assert command("distinct", tmp_path / "t.json", *flags).status == 0
    assert read(tmp_path / "out.orc").rows[0][:5] == [None, ([], None), "u", 2, 1]


def test_halves_of_surrogate_pairs_stay_apart(read, tmp_path):
    texts = ["?", "\ud83c", "\ud83d\U0001f600"]
    (tmp_path / "t.json").write_text("\n".join(json.dumps({"k\udc00": text}) for text in texts))
    found = read(tmp_path / "t.json")
    assert found[:2] == (["k\\udc00"], [["?"], ["\\ud83c"], ["\\ud83d\U0001f600"]])
    assert "half of a surrogate pair" in found.notes
