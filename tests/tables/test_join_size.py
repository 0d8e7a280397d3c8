import json

import pytest

from sparksketch import InputError
from sparksketch.tables import join_size
from tests.spark.helpers import one


def test_a_self_join_of_the_flights(answer, flights):
    report = answer("join-size", "flights", "flights", "--on", "tailnum")
    assert set(report["rows"].values()) == {56_722_784}
    assert (report["shared_keys"]["value"], report["left"]["null_keys"]) == (4043, 2512)
    assert [(hot["key"], hot["rows"]) for hot in report["hot_keys"]] == [("N725MQ", 575**2)]


@pytest.mark.slow
def test_many_keys_in_two_columns_of_different_types(answer, command, spark):
    spark.sql(
        "SELECT IF(id % 10 = 0, 7, id % 90001) a, nullif(id % 2, 1) b FROM range(400000)"
    ).createOrReplaceTempView("l")
    spark.sql("SELECT int(id % 60000) x, 0 y FROM range(180000)").createOrReplaceTempView("r")
    arguments = "join-size", "l", "r", "--on", "a,b", "--right-on", "x", "y"
    report = answer(*arguments)
    rows, keys = one(spark, "SELECT count(*), count(DISTINCT a) FROM l JOIN r ON a = x AND b = y")
    assert report["rows"]["lower"] <= rows <= report["rows"]["upper"] < 2 * rows
    assert abs(report["shared_keys"]["value"] / keys - 1) < 0.04  # four standard errors
    (hot,) = report["hot_keys"]
    assert (hot["key"], hot["right_rows"]) == ([7, 0], 3) and abs(hot["left_rows"] - 40_000) < 20
    assert "{7, 0}" in command(*arguments).out


def test_keys_that_cannot_be_joined(refusal, spark):
    spark.sql("SELECT 1 k, array(1) a").createOrReplaceTempView("odd")
    assert "cannot be joined" in refusal("join-size", "odd", "odd", "--on", "k", "--right-on", "a")
    assert "in odd, there is no column 'kk'" in refusal("join-size", "odd", "odd", "--on", "kk")


def test_a_key_of_the_wrong_type_is_named_with_its_side(command, refusal, spark, tmp_path):
    (tmp_path / "guests.csv").write_text("Id\n1\n2\nguest\n")
    spark.range(3).createOrReplaceTempView("members")
    arguments = "join-size", "members", tmp_path / "guests.csv", "--on", "id"
    assert "on the right side, the column Id holds 'guest'" in refusal(*arguments)
    outcome = command(*arguments, "--bad-rows", "skip", "--json")
    assert json.loads(outcome.out)["rows"]["value"] == 2
    assert "right keys of the wrong type, counted as NULL: 1" in outcome.err


def test_keys_count_once_in_the_type_that_spark_compares_them_in_or_are_refused(spark):
    def keys(expression):
        return spark.range(0, 50, 1, 1).selectExpr(f"{expression} AS k")

    decimals, doubles = keys("cast(id / 10 AS decimal(5, 1))"), keys("id / 10")
    assert join_size(decimals, doubles, ["k"]).shared_keys.value == 50
    swapped = keys("struct(1L tenant, id user)"), keys("struct(id user, 1L tenant)")
    with pytest.raises(InputError, match=r"\(tenant, user\) and \(user, tenant\)"):
        join_size(*swapped, ["k"])
