"""Writes an HTML page on the local disk, and replaces nothing but an earlier page."""

import os
import re
import shutil
import uuid
from pathlib import Path

from sparksketch.errors import InputError

#: In the head of every page, by which it is known as ours.
PAGE_MARK = '<meta name="generator" content="sparksketch">'
_UNMARKED_PAGE = re.compile(  # as release 0.1 began them
    r"<!doctype html>\s<html lang=\"en\">\s(<meta .*\s){2}<meta .*default-src 'none'.*\s<title>Profile of "
)


def check_page(page: Path) -> None:
    """Before the work is done, and again before the page is written."""
    if _is_device(page):
        return
    folder = page.resolve().parent
    if page.is_dir() or not os.access(folder, os.W_OK) or not folder.is_dir():
        raise InputError(f"cannot write --html {page}: it must be a file in a folder that exists")
    if page.exists():
        with page.open(encoding="utf-8", errors="replace") as file:
            head = file.read(1024)
        ours = head.startswith("<!doctype html>") and PAGE_MARK in head
        if head and not (ours or _UNMARKED_PAGE.match(head)):
            raise InputError(
                f"{page} is not a page that sparksketch wrote, so it is never overwritten; "
                "give --html another name"
            )


def write_page(page: Path, content: str) -> None:
    check_page(page)
    if _is_device(page):
        page.write_text(content, "utf-8")
        return
    page = page.resolve()
    scratch = page.with_name(f".{uuid.uuid4().hex}.html")
    try:
        scratch.write_text(content, "utf-8")
        if page.exists():
            shutil.copymode(page, scratch)
        os.replace(scratch, page)
    finally:
        scratch.unlink(missing_ok=True)


def _is_device(page: Path) -> bool:
    return page.is_char_device() or page.is_fifo()
