"""The pages, in a parser and in a browser."""

import json
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from tests.tables.made import SMALL, profile_of

ATTACK = "<script>alert(1)</script><img src=x>' onclick='x\" onclick=\"$y$"


def both(old, new):
    return {"profile": new, "comparison": old.compare(new)}


def parsed(page):
    tags, attributes, texts, parser = set(), {}, [], HTMLParser()
    parser.handle_starttag = lambda tag, pairs: (tags.add(tag), attributes.update(pairs))
    parser.handle_data = texts.append
    parser.feed(page)
    return tags, attributes.keys(), "".join(texts)


def test_users_text_stays_text_and_nothing_is_fetched():
    old, new = (profile_of(**{ATTACK: [value] * 99}) for value in ("a", ATTACK))
    for report in both(old, new).values():
        for tags, attributes, text in map(parsed, (report.to_html(ATTACK), report._repr_html_())):
            assert not tags & {"script", "img", "link"} and not attributes & {"src", "onclick"}
            assert text.count(ATTACK) >= 4


def test_in_a_notebook_it_styles_nothing_but_itself():
    style = re.search("<style>(.*)</style>", profile_of(a=[1])._repr_html_(), re.S)[1]
    selectors = re.findall(r"([^{}]+)\{", re.sub(r":is\(.*?\)|@media[^{]*\{", "", style))
    assert len(selectors) > 30
    assert all(part.strip().startswith(".sparksketch") for s in selectors for part in s.split(","))


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on the PATH")
@pytest.mark.parametrize("width", [320, 1280])
def test_five_hundred_columns_fit_the_screen(tmp_path, width):
    old, new = (
        profile_of(
            SMALL,
            **{f"{'long_name_' * (n % 9)}{n}": np.arange(60) % (n + 1) + shift for n in range(500)},
        )
        for shift in (0, 10**15)
    )
    measure = """<script>document.title = JSON.stringify([...document.querySelectorAll('section')].map(
        card => Math.max(card.getBoundingClientRect().right, card.scrollWidth)).concat(
        document.querySelector('.sparksketch').scrollWidth))</script>"""
    for report in both(old, new).values():
        edges = measured(report, width, measure, tmp_path)
        assert len(edges) == 501 and max(edges) <= width


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on the PATH")
def test_the_main_tables_of_the_flights_fit_in_1200_pixels(tmp_path, flights_csv):
    table = pa.Table.from_pandas(pd.read_csv(flights_csv, dtype=str))
    old, new = (
        profile_of(**dict(zip(half.column_names, half.columns, strict=True)))
        for half in (table[:150_000], table[150_000:])
    )
    measure = """<script>const main = document.querySelector('.named');
        document.title = JSON.stringify([main.scrollWidth, main.clientWidth])</script>"""
    for report in old.compare(new), old.merge(new):
        needed, room = measured(report, 1200 - 15, measure, tmp_path)  # less a scroll bar
        assert 1000 < needed <= room


def measured(report, width, script, folder):
    """Shows the page in a browser, and returns the JSON that the script makes its title."""
    page = f'<!doctype html><body style="margin:0;width:{width}px">{report._repr_html_()}{script}'
    (path := folder / "page.html").write_text(page)
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync --dump-dom"
    flags += " --disable-background-networking --disable-component-update --window-size=1300,1100"
    flags += " --no-sandbox" * (os.geteuid() == 0)
    command = ["chromium", *flags.split(), f"--user-data-dir={folder}", path.as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout
    return json.loads(re.search("<title>(.*)</title>", dom)[1])
