"""Say what changed between two tables or saved profiles, beyond what chance would change."""

import argparse

from sparksketch.cli import profiles, text
from sparksketch.cli.session import Session
from sparksketch.tables.display import printable
from sparksketch.tables.profiles.comparison import KINDS

_CHANGED = 3


def add_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("old", metavar="OLD", help=profiles.INPUT_HELP)
    add("new", metavar="NEW", help="the same")
    add(
        "--fail-on-change",
        nargs="*",
        choices=KINDS,
        metavar="KIND",
        help=f"exit with status {_CHANGED} on any change, or on these kinds: {', '.join(KINDS)}",
    )
    profiles.add_flags(parser)


def run(session: Session, flags: argparse.Namespace) -> int:
    page, title = profiles.page_at(flags.html), f"{flags.old} and {flags.new}"
    inputs = profiles.Inputs(session, flags, [page])
    report = inputs.merged([flags.old]).compare(inputs.merged([flags.new]))
    if page:
        page.write(report.to_html(title).encode())
        text.note(f"wrote {flags.html}")
    # An empty side always fails, since it would pass every test of the values.
    failing = () if flags.fail_on_change is None else ("empty", *(flags.fail_on_change or KINDS))
    with text.reader_may_leave():
        if flags.json:
            text.print_json({"old": flags.old, "new": flags.new} | report.to_dict())
        else:
            print(f"{printable(title)}: {report}")
    return _CHANGED if any(change.kind in failing for change in report.changes) else 0
