"""Both decoders, over the same mutants. `--mutants N` sets how many; `make fuzz` runs a million."""

import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from sparksketch.format.frame import Kind
from sparksketch.spark.jvm.jar import Toolchain, build_jar
from tests.draws import draws
from tests.format.fuzz.mutants import mutants

pytestmark = [pytest.mark.jvm, pytest.mark.draws]

HERE, BLOCK = Path(__file__).parent, 100_000
PYTHON_ONLY = {Kind.MinHashFM, Kind.HyperLogLog, Kind.Morris, Kind.AmsMoment}


def pytest_generate_tests(metafunc):
    count = draws(metafunc.config.getoption("mutants"))
    blocks = [(seed, min(BLOCK, count - at)) for seed, at in enumerate(range(0, count, BLOCK))]
    metafunc.parametrize(("seed", "count"), blocks)


@pytest.fixture(scope="module")
def scala(tmp_path_factory):
    """The command that runs Verdicts.scala."""
    tools, classes = Toolchain.installed(), tmp_path_factory.mktemp("classes")
    path = os.pathsep.join(map(str, [build_jar(tools), classes, tools.classpath]))
    java = [tools.java, "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-cp", path]
    compiler = "scala.tools.nsc.Main", "-usejavacp", "-Xlint", "-Xfatal-warnings"
    subprocess.run([*java, *compiler, "-d", classes, HERE / "Verdicts.scala"], check=True)
    return [*java, "-Xmx128m", "sparksketch.Verdicts"]


def allowed(kind, python):
    """Scala only answers for Python's kinds, and does not know which classes Python has imported."""
    if kind == Kind.Custom:
        return {"answered", "refused"} if python == "refused" else {"answered"}
    return {"answered" if kind in PYTHON_ONLY and python != "refused" else python}


def test_the_decoders_refuse_the_same_bytes_and_break_on_none(scala, tmp_path, seed, count):
    forged, file = list(mutants(seed, count)), tmp_path / "mutants"
    file.write_bytes(b"".join(len(data).to_bytes(4, "big") + data for data in forged))
    python, jvm = (
        subprocess.check_output(
            [*command, file], cwd=HERE.parents[2], text=True, timeout=3000
        ).splitlines()
        for command in ([sys.executable, "-m", "tests.format.fuzz.verdicts"], scala)
    )
    faults = [
        f"{data[:200].hex()}: Python {ours}; Scala {theirs}"
        for data, ours, theirs in zip(forged, python, jvm, strict=True)
        if ours.startswith("fault") or theirs not in allowed(data[3], ours)
    ]
    assert not faults, f"{len(faults)} faults:\n" + "\n".join(sorted(faults, key=len)[:12])
    verdicts = Counter(line.split()[0] for line in python)
    assert min(verdicts["read"], verdicts["refused"], 10 * verdicts["custom"]) > count / 10
