import json
import math
import re
from html.parser import HTMLParser

import pytest


@pytest.mark.slow
def test_the_flights_agree_with_exact_sql(answer, spark, flights):
    report = answer("profile", "flights")
    assert report["rows"] == 336_776 and len(report["sample"]) == 5
    for column in report["columns"]:
        counts = f"SELECT {column['name']} v, count(*) n FROM flights WHERE {column['name']} IS NOT NULL GROUP BY 1"
        distinct, present, most, entropy = spark.sql(
            f"SELECT count(*), sum(n), max(n), log2(sum(n)) - sum(n * log2(n)) / sum(n) FROM ({counts})"
        ).first()
        assert (column["distinct"], column["nulls"]) == (distinct, 336_776 - present)
        assert column["top"][0]["count"] == most and column["entropy"] == pytest.approx(entropy)
        assert column["skew"] == pytest.approx(most * distinct / present)


@pytest.mark.slow
def test_five_hundred_awkward_columns(answer, tmp_path):
    names = [f"a.b `{n}` c" for n in range(500)]
    rows = [[str(row % (n + 1)) for n in range(500)] for row in range(40)]
    (tmp_path / "wide.csv").write_text("\n".join(map(",".join, [names, *rows])))
    columns = answer("profile", tmp_path / "wide.csv")["columns"]
    assert [(c["name"], c["distinct"]) for c in columns] == [
        (name, min(n + 1, 40)) for n, name in enumerate(names)
    ]


def test_every_type_and_no_rows(answer, command, spark):
    values = "double('NaN') f, 1.50 m, DATE'2025-01-31' d, X'FE' b, map('k', array(1)) nested, NULL nothing"
    spark.sql(f"SELECT id, {values} FROM range(2)").createOrReplaceTempView("typed")
    tops = [column["top"][:1] for column in answer("profile", "typed")["columns"][1:]]
    assert [top[0]["item"] if top else None for top in tops] == [
        "NaN",
        "1.50",
        "2025-01-31",
        "FE",
        {"k": [1]},
        None,
    ]
    spark.table("typed").limit(0).createOrReplaceTempView("nothing")
    assert command("profile", "nothing").out.startswith("nothing: 0 rows, 7 columns")


def test_the_page_holds_users_text_as_text_and_fetches_nothing(command, tmp_path):
    attack = "<script>alert(1)</script><img src=x>' onclick='x"
    (tmp_path / "<b>.csv").write_text(f"{attack},n\n{attack},1\n")
    assert command("profile", tmp_path / "<b>.csv", "--html", tmp_path / "p.html").status == 0
    tags, attributes, texts, parser = set(), set(), [], HTMLParser()
    parser.handle_starttag = lambda tag, pairs: (tags.add(tag), attributes.update(dict(pairs)))
    parser.handle_data = texts.append
    parser.feed((tmp_path / "p.html").read_text())
    assert not tags & {"script", "img", "b", "link"} and not attributes & {"src", "onclick"}
    assert texts.count(attack) == 5  # the name three times and the value twice


def test_a_page_shows_joined_scripts_as_typed_and_spells_out_what_hides(command, tmp_path):
    typed = ["\u0645\u06cc\u200c\u062e", "\U0001f469\u200d\U0001f4bb", "1\u00a0000", "${env:HOME}"]
    (tmp_path / "t.csv").write_text("\n".join(["${env:HOME}x", *typed, "a\u202eb"]))
    outcome = command("profile", tmp_path / "t.csv", "--html", tmp_path / "p.html")
    for shown in outcome.out, (tmp_path / "p.html").read_text():
        assert all(text in shown for text in [*typed, "${env:HOME}x", "a\\u202eb"])


def test_a_count_is_called_exact_only_when_it_is(answer, spark):
    """With a few repeats among many values, about half of the estimates exceed the rows."""
    columns = ", ".join(f"id % 5000 + {n}000000 c{n}" for n in range(1, 7))
    spark.sql(f"SELECT {columns} FROM range(5005)").createOrReplaceTempView("nearly_keys")
    columns = answer("profile", "nearly_keys")["columns"]
    assert any(column["distinct"] == 5005 for column in columns)
    for column in columns:
        assert column["distinct_lower"] < column["distinct"] <= column["distinct_upper"] <= 5005
        assert column["entropy"] <= column["entropy_upper"] <= math.log2(5005)


def test_a_column_that_fails_does_not_stop_the_rest(command, refusal, spark):
    columns = "id a, IF(id = 2, raise_error('no good'), 'x') bad, id % 2 c"
    spark.sql(f"SELECT {columns} FROM range(3)").createOrReplaceTempView("partly")
    for job, found in (
        ("profile", lambda report: [(c["name"], c["distinct"]) for c in report["columns"]]),
        ("distinct", lambda rows: [(row["column"], row["estimate"]) for row in rows]),
    ):
        outcome = command(job, "partly", "--json")
        assert found(json.loads(outcome.out)) == [("a", 3), ("c", 2)]
        assert re.search("left out the column 'bad': .*no good", outcome.err)
    assert "no good" in refusal("profile", "partly", "-c", "bad")
    assert "left out" not in command("profile", "partly", "-c", "a").err


def test_variants_and_geometries_are_counted_by_value(answer, spark):
    point = "st_geomfromwkb(unhex(concat('0101000000', repeat('00', 15), hex(id + 64))))"
    variant = """parse_json(IF(id = 0, '1', '"1"'))"""
    query = (
        f"SELECT {variant} v, array(named_struct('v', {variant})) nested, {point} g FROM range(2)"
    )
    spark.sql(query).createOrReplaceTempView("unusual")
    columns = answer("profile", "unusual")["columns"]
    assert [column["distinct"] for column in columns] == [2, 2, 2]
    assert columns[0]["type"] == "variant"
