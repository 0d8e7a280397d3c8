"""Holds a profile's JSON to the exact count of each value, as Spark's SQL gives it."""

import datetime as dt

import numpy as np
import pytest

RANKED = {"integer": "bigint(raw)", "timestamp": "unix_micros(timestamp(raw))", "text": "raw"}


def check_profile(report, table):
    """Checks columns of integers, timestamps and text. A figure with equal bounds must be exact."""
    assert report["rows"] == table.count()
    for column in report["columns"]:
        kind = column["looks_like"] or "integer"
        counted = table.selectExpr(f"{column['name']} raw").groupBy("raw").count()
        found = counted.selectExpr("raw", f"{RANKED[kind]} v", "count").dropna().sort("v").collect()
        raw, values, counts = zip(*found, strict=True)
        _check_counts(column, report["rows"], dict(zip(raw, counts, strict=True)))
        assert (_rank(column["min"], column), _rank(column["max"], column)) == (
            values[0],
            values[-1],
        )
        if kind != "text":
            _check_distribution(column, np.repeat(values, counts))


def _rank(value, column):
    if column["looks_like"] != "timestamp":
        return value
    return round(dt.datetime.fromisoformat(value.replace("Z", "+00:00")).timestamp() * 10**6)


def _fits(truth, value, lower, upper):
    """Allows the bounds' whole width, which is about four standard errors."""
    return abs(value - truth) <= upper - lower + 1e-9


def _check_counts(column, rows, exact):
    counts = np.array(list(exact.values()))
    shares = counts / counts.sum()
    truths = {
        "distinct": len(counts),
        "seen_once": np.sum(counts == 1),
        "entropy": -np.sum(shares * np.log2(shares)),
    }
    for name, truth in truths.items():
        figure = [column[name + end] for end in ("", "_lower", "_upper")]
        assert _fits(truth, *figure), (column["name"], name)
    assert (column["nulls"], column["misfits"]) == (rows - counts.sum(), 0)
    assert column["skew"] == pytest.approx(
        shares.max() * len(counts), rel=0.04 * (len(counts) > 4096) + 1e-9
    )
    assert all(top["lower"] <= exact[top["item"]] <= top["upper"] for top in column["top"])


def _check_distribution(column, values):
    bins, quantiles = column["histogram"], column["quantiles"]
    truths = [np.quantile(values, q["rank"], method="inverted_cdf") for q in quantiles]
    for each in bins:
        start, end = _rank(each["start"], column), _rank(each["end"], column)
        below = values <= end if each is bins[-1] else values < end
        truths.append(np.sum((values >= start) & below))
    assert _rank(column["mean"], column) == pytest.approx(values.mean(), rel=1e-9)
    assert len(quantiles) == 7
    found = [[_rank(q[part], column) for part in ("value", "lower", "upper")] for q in quantiles]
    found += [[each[part] for part in ("count", "lower", "upper")] for each in bins]
    for truth, figure in zip(truths, found, strict=True):
        assert _fits(truth, *figure), (column["name"], truth, figure)
