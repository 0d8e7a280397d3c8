import datetime as dt

import pytest
from pyspark.sql import functions as F
from pyspark.sql import types as T

from sparksketch import InputError
from sparksketch.tables.rollups.days import day_of, look_like_dates, sparks_pattern

ONE_INSTANT = [
    "2025-01-01T23:30:00-08:00", "2025-01-02T07:30Z", "2025-01-01 23:30:00.5 -0800",
    "2025-01-01 23:30:00-08", "2025-01-01 23:30:00 America/Los_Angeles", "2025-01-02 07:30:00 UTC",
    "2025-01-01 23:30:00 -0800 PST", "2025-01-03T00:30:00+17:00[Nowhere]", "2025-01-01T233000-0800",
    "2025-01-01 11:30:00 PM -08:00",
]  # fmt: skip
CASES = [
    *((text, None, "2025-01-02") for text in ONE_INSTANT),
    (" 2025-1-2", None, "2025-01-02"),
    ("2025-01-02 23:59:59.999", None, "2025-01-02"),
    ("2025-01-02 11:00 pm", None, "2025-01-02"),
    ("2025-01-02 10:00 Mars", None, None),
    ("2025-07-01 23:30:00 EDT", None, "2025-07-02"),
    ("2025-07-01 19:30:00 edt", None, "2025-07-01"),
    ("2025-07-01 19:30:00 EST", None, "2025-07-02"),
    ("2025-07-01 01:30:00 CET", None, "2025-07-01"),
    ("2025-07-01 03:30:00 BST", None, None),
    ("2025-07-01 03:30:00 IST", None, None),
    ("2025-07-01 01:30:00 GMT+2", None, "2025-06-30"),
    ("04 OCT 2025 at 23:30 EDT", "dd MMM yyyy 'at' HH:mm z", "2025-10-05"),
    ("04 Oct 2025 at 03:30 BST", "dd MMM yyyy 'at' HH:mm z", None),
    ("04 Oct 2025 at 01:30 Asia/Kuwait", "dd MMM yyyy 'at' HH:mm z", "2025-10-03"),
    ("04 Oct 2025 at 01:30 GMT+02:00", "dd MMM yyyy 'at' HH:mm z", "2025-10-03"),
    ("20250102.0", "%Y%m%d", "2025-01-02"),
    ("2025", None, None),
    ("2025-02-30", None, None),
    ("2/1/2025", "%d/%m/%Y", "2025-01-02"),
    ("20250102", "%Y%m%d", "2025-01-02"),
    ("01/Jan/2025:23:30:00 -0800", "%d/%b/%Y:%H:%M:%S %z", "2025-01-02"),
    ("2025-01-02T07:30:00.25", "%FT%T.%f", "2025-01-02"),
    ("02/01/2025 10:30", "dd/MM/yyyy HH:mm", "2025-01-02"),
    ("2025-002 10:30", "yyyy-DDD HH:mm", "2025-01-02"),
    ("1735862399.9", "epoch", "2025-01-02"),
    ("1.7358192E9", "epoch", "2025-01-02"),
    ("1735862399999", "epoch-ms", "2025-01-02"),
    ("1735862399999999999", "epoch-ns", "2025-01-02"),
    ("1735819200000", "epoch", None),
    ("1735819200", "epoch-ms", None),
    ("99999999999999999999e19", "epoch", None),
    ("soon", "epoch", None),
    ("31/01/2025 05:00", "dd/MM/yyyy HH:mm[XXX]", "2025-01-31"),
    ("31/01/2025 23:00-05:00", "dd/MM/yyyy HH:mm[XXX]", "2025-02-01"),
]


@pytest.mark.short
@pytest.mark.parametrize("session_zone", ["UTC", "Pacific/Kiritimati"])
def test_the_day_of_each_way_to_write_one(spark, job_settings, session_zone):
    spark.conf.set("spark.sql.session.timeZone", session_zone)  # which `job_settings` puts back
    patterns = list({pattern for _, pattern, _ in CASES})
    days = [
        day_of(F.col("t"), T.StringType(), pattern, "UTC").cast("string") for pattern in patterns
    ]
    rows = (
        spark.range(1)
        .select(F.explode(F.lit([text for text, *_ in CASES])).alias("t"))
        .select(*days)
        .collect()
    )
    found = [
        (text, p, row[patterns.index(p)]) for (text, p, _), row in zip(CASES, rows, strict=True)
    ]
    assert found == CASES


@pytest.mark.short
def test_numbers_as_days_and_the_abbreviations_of_the_stores_own_zone(spark, job_settings):
    cases = [
        ("20250131D", "yyyyMMdd", "UTC", "2025-01-31"),
        ("20250131.00BD", "yyyyMMdd", "UTC", "2025-01-31"),
        ("20250131235959D", "%Y%m%d%H%M%S", "UTC", "2025-01-31"),
        ("1022025", "ddMMyyyy", "UTC", "2025-02-01"),
        ("20250131.5D", "yyyyMMdd", "UTC", None),
        ("20250115F", "yyyyMMdd", "UTC", None),  # which a FLOAT rounds to the 16th
        ("double('NaN')", "yyyyMMdd", "UTC", None),
        ("'2025-07-01 03:30:00 BST'", None, "Europe/London", "2025-07-01"),
        ("'2025-07-01 23:30:00 GMT'", None, "Europe/London", "2025-07-02"),
        ("'2025-07-01 23:30:00 EDT'", None, "America/New_York", "2025-07-01"),
        ("'2025-07-01 23:30:00 CST'", None, "Asia/Shanghai", "2025-07-01"),
        ("'1/7/2025 00:30 BST'", "%d/%m/%Y %H:%M %Z", "Europe/London", "2025-07-01"),
    ]
    row = spark.range(0, 1, 1, 1).selectExpr(*(f"{c[0]} c{n}" for n, c in enumerate(cases)))
    days = (
        day_of(F.col(field.name), field.dataType, pattern, zone).cast("string")
        for field, (_, pattern, zone, _) in zip(row.schema, cases, strict=True)
    )
    found = row.select(*days).collect()[0]
    assert [(*case[:3], day) for case, day in zip(cases, found, strict=True)] == cases


@pytest.mark.parametrize(
    ("number", "unit", "meant"),
    [
        (20250131, "epoch", "yyyyMMdd"),
        (202501312359, "epoch", "yyyyMMddHHmm"),
        (20250131235959, "epoch-ms", "yyyyMMddHHmmss"),
        (1735819200, "epoch", None),
        (1735819200000, "epoch-ms", None),
        (86400, "epoch", None),
    ],
)
def test_counts_since_1970_that_look_like_dates(number, unit, meant):
    seconds = number / {"epoch": 1, "epoch-ms": 1000}[unit]
    assert look_like_dates([dt.date(1970, 1, 1) + dt.timedelta(seconds=seconds)], unit) == meant


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("dd/mm/yyyy", "mm is minutes.* try dd/MM/yyyy$"),
        ("yyyy-mm-dd HH:mm:ss", "try yyyy-MM-dd HH:mm:ss$"),
        ("DD/MM/YYYY", "try dd/MM/yyyy$"),
        ("DD/MM/yyyy HH:mm", "day of the year.* try dd/MM/yyyy HH:mm$"),
        ("DD/mm/yyyy", "try dd/MM/yyyy$"),
        ("%d/%M/%Y", "%M is minutes, and the month is %m"),
        ("dd/MM", "has no year"),
        ("%Y %Q", "cannot read %Q"),
    ],
)
def test_a_pattern_that_would_give_wrong_days_is_refused(pattern, message):
    with pytest.raises(InputError, match=message):
        sparks_pattern(pattern)
