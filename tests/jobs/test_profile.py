from html.parser import HTMLParser

import pytest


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
