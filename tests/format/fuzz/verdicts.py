"""Decodes each mutant of a file under a cap on memory and time, and prints a line for it."""

import json
import resource
import signal
import sys
import warnings
import zlib
from pathlib import Path

import sparksketch as sk
from sparksketch.parts.builtin import Builtin
from sparksketch.sketch import describe
from sparksketch.values.text import as_text
from tests.format.fuzz.mutants import originals

MORE_MEMORY, CPU_SECONDS = 64 * 2**20, 2


class OutOfTime(BaseException):
    pass


def out_of_time(*_):
    raise OutOfTime


def verdict(data):
    try:
        sketch = sk.from_bytes(data)
    except sk.FormatError:
        return "refused"
    while isinstance(sketch, sk.Merged) and sketch.sketch is not None:
        sketch = sketch.sketch
    if not isinstance(sketch, Builtin):  # whose attributes may now be anything
        return "custom"
    again = sketch.to_bytes()
    copy = sk.from_bytes(again)
    for use in (
        lambda: as_text(sketch.finish()),
        lambda: json.dumps(describe(again), default=str),
        lambda: sketch.merge(copy),
    ):
        try:  # noqa: SIM105
            use()
        except sk.SketchError:
            pass
    return f"read {zlib.crc32(again[:-4])}"


def main(path):
    warnings.simplefilter("ignore")
    for data in originals():  # so that all is imported before the cap
        verdict(data)
    pages = int(Path("/proc/self/statm").read_text().split()[0])
    cap = pages * resource.getpagesize() + MORE_MEMORY
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    signal.signal(signal.SIGVTALRM, out_of_time)
    with open(path, "rb") as file:
        while size := file.read(4):
            signal.setitimer(signal.ITIMER_VIRTUAL, CPU_SECONDS)
            try:
                print(verdict(file.read(int.from_bytes(size, "big"))))
            except (Exception, OutOfTime) as error:
                print(f"fault {error!r:.200}")


if __name__ == "__main__":
    main(sys.argv[1])
