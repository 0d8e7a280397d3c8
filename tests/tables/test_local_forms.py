"""Text whose form depends on the country, and the notes on a range that leaves rows out."""

import datetime as dt
import math

import numpy as np
import pytest

from sparksketch.tables import Profile
from tests.tables.made import SMALL, profile_of

EURO = "\u20ac"
CHRISTMAS, MARCH = dt.date(2024, 12, 25), dt.date(2025, 3, 2)


@pytest.mark.parametrize(
    ("texts", "looks_like", "form", "least", "most"),
    [
        (["9,50", "100,25", "20,00"], "number", "1.234,5", 9.5, 100.25),
        ([f"{EURO} 9.00", f"{EURO} 120.00", "15.5"], "number", "1,234.5", 9.0, 120.0),
        (["-$1,250.50", "$-3", "$7"], "number", "1,234.5", -1250.5, 7.0),
        ([f"1\u00a0250,5 {EURO}", f"3 {EURO}"], "number", "1.234,5", 3.0, 1250.5),
        (["1.250", "980", "1.200.000"], "integer", "1.234,5", 980, 1_200_000),
        (["1,250", "980", "12,00,000"], "integer", "1,234.5", 980, 1_200_000),
        (["1.250", "980"] * 20 + ["9,5"], "number", "1.234,5", 9.5, 1250.0),
        (["9%", "100%"], "integer", "1,234.5", 9, 100),
        (["1.250", "980", "12.5"], "number", None, 1.25, 980.0),
        (["0.125", "980"], "number", None, 0.125, 980.0),
        (["13.01.2025", "02.03.2025", "25.12.2024"], "date", "day first", CHRISTMAS, MARCH),
        (["1/13/2025", "2025-03-02", "12/25/2024"], "date", "month first", CHRISTMAS, MARCH),
        (["2025/3/2", "2024/12/25"], "date", "day first", CHRISTMAS, MARCH),
        (
            ["1/13/2025 12:05 AM", "1/13/2025 1:05:09 PM"],
            "timestamp",
            "month first",
            dt.datetime(2025, 1, 13, 0, 5),
            dt.datetime(2025, 1, 13, 13, 5, 9),
        ),
        (["1.2.10", "1.2.11"], "text", None, "1.2.10", "1.2.11"),
    ],
)
def test_a_column_that_settles_its_form_gets_its_true_range(texts, looks_like, form, least, most):
    column = profile_of(x=texts)["x"]
    assert (column.looks_like, column.form, column.range_note) == (looks_like, form, None)
    assert [repr(column.min), repr(column.max)] == [repr(least), repr(most)]


@pytest.mark.parametrize(
    ("texts", "why"),
    [
        (["1.250", "980", "12.000"], "decimal point or a thousands separator"),
        (["1,250", "980", "12,000"], "whether the point or the comma"),
        (["1,5", "2.5"], "some values have a decimal point and others a decimal comma"),
        (["$5", f"{EURO}9"], f"different units, such as $ and {EURO}"),
        (["01/02/2025", "03/01/2025"], "whether the day or the month comes first"),
        (["13/01/2025", "01/13/2025"], "in different orders"),
        (["13/01/25", "25/12/24"], "years of two digits"),
    ],
)
def test_a_column_that_does_not_gets_no_range_and_a_note(texts, why):
    report = profile_of(x=texts)
    column = report["x"]
    assert (column.min, column.max, column.mean, column.quantiles) == (None, None, None, [])
    assert why in column.range_note and why in repr(report)
    assert "no range is given" in report.to_html()


def test_three_decimals_throughout_are_read_as_decimals_and_say_so():
    column = profile_of(x=["1.799", "1.659"])["x"]
    assert column.max == 1.799 and "is read as a decimal point" in column.range_note


def test_one_day_settles_the_form_for_a_column_too_large_to_count():
    vague = profile_of(SMALL, x=[f"{n // 1000 + 1},{n % 1000:03}" for n in range(3000)])
    assert vague["x"].max is None
    column = Profile.from_bytes(vague.merge(profile_of(SMALL, x=["0,5"])).to_bytes())["x"]
    assert (column.min, column.max, column.misfits) == (0.5, 3.999, 0)
    assert column.mean == pytest.approx((3000 * 2.4995 + 0.5) / 3001)
    assert column.quantiles[3].lower < 2.5 < column.quantiles[3].upper < 2.7


def test_rows_outside_the_figures_are_named_wherever_the_figures_are_shown():
    report = profile_of(
        amount=[*map(str, range(97)), "1,250", "48,000", "2,500,000"], real=[1.0] * 99 + [math.inf]
    )
    assert (report["amount"].max, report["amount"].misfits) == (96, 3)
    compared = report.compare(report)
    for shown in repr(report), report.to_html(), repr(compared), compared.to_html():
        assert "3 rows are left out of the range" in shown and "2,500,000" in shown
        assert "1 row is left out of the range, mean and quantiles: NaN or infinite" in shown


@pytest.mark.parametrize("sizes", [{}, {"sizes": SMALL}])
def test_a_code_that_is_also_a_number_leaves_a_key_a_key(sizes):
    ids = [*map(str, range(999 if sizes else 99))]
    report = profile_of(**sizes, code=[*ids, "100E10"], odd=[*ids, "1e+05"])
    assert [finding[:2] for finding in report.findings] == [("code", "key"), ("odd", "key")]
    assert (report["code"].looks_like, report["code"].mean) == ("text", None)
    assert profile_of(x=["1E5", "2E3", "7"])["x"].max == 1e5


def test_a_change_of_form_is_flagged_and_a_form_left_open_is_not():
    def changes(old, new):
        found = profile_of(x=old * 50).compare(profile_of(x=new * 50)).changes
        return [change.message for change in found if change.kind == "looks_like"]

    assert changes(["9.5"], ["9,5"]) == ["looked like number, and now like number (1.234,5)"]
    assert changes(["13/01/2025"], ["01/13/2025"]) and changes(["2025-02-01"], ["01/02/2025"])
    assert changes(["31/01/2025"], ["01/02/2025"]) == []


def test_a_comparison_uses_the_true_order():
    old, new = (
        profile_of(x=[f"{n},5" for n in np.arange(500) % 90 + shift]) for shift in (10, 100)
    )
    messages = [change.message for change in old.compare(new).changes]
    assert "the maximum went from 99.5 to 189.5" in messages
