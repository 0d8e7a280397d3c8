"""These tests start real processes, so they take minutes and run under `make test-slow`."""

import os
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from sparksketch.spark.jvm.jar import Toolchain, build_jar

ROOT = Path(__file__).parents[2]
BIN = Path(sys.executable).parent
PROGRAMS = Path(__file__).parent / "programs"


@pytest.fixture
def run(tmp_path):
    """Runs a command in a scratch folder, and returns its output once it has succeeded."""

    def succeed(*command, status=0, stdin=None, **variables):
        environment = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
        environment["SPARK_SUBMIT_OPTS"] = "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=200m"
        done = subprocess.run(
            list(map(str, command)),
            cwd=tmp_path,
            env=environment | {name: str(value) for name, value in variables.items()},
            capture_output=True,
            input=stdin,
            text=True,
            timeout=900,
        )
        assert status in (None, done.returncode), done.stdout[-3000:] + done.stderr[-6000:]
        return done

    return succeed


@pytest.fixture(scope="session")
def jar():
    return build_jar(Toolchain.installed())


@pytest.fixture
def bare_python(tmp_path):
    """A Python with this one's packages, but not the editable sparksketch, which needs `site`."""
    script = tmp_path / "bare-python"
    packages = sysconfig.get_paths()["purelib"]
    script.write_text(
        f'#!/bin/sh\nPYTHONPATH="$PYTHONPATH:{packages}" exec "{sys.executable}" -S "$@"\n'
    )
    script.chmod(0o755)
    missing = subprocess.run(
        [script, "-c", "import sparksketch"], cwd=tmp_path, capture_output=True
    )
    assert b"No module named 'sparksketch'" in missing.stderr
    return script
