import json
from typing import NamedTuple

import pytest

from sparksketch.cli import main
from sparksketch.jobs.session import default_settings
from tests.spark.helpers import settings


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def job_settings(spark):
    with settings(spark, default_settings()):
        yield


@pytest.fixture
def command(job_settings, capsys):
    """Runs the command in this process, on the shared session."""

    def run(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture
def answer(command):
    def run(*arguments):
        outcome = command(*arguments, "--json")
        assert outcome.status == 0, outcome.err
        return json.loads(outcome.out)

    return run


@pytest.fixture
def refusal(command):
    """The one line that the command fails with."""

    def run(*arguments):
        outcome = command(*arguments)
        (line,) = (
            line for line in outcome.err.splitlines() if line.startswith("sparksketch: error")
        )
        assert outcome.status == 1 and not outcome.out and "Traceback" not in outcome.err
        return line

    return run
