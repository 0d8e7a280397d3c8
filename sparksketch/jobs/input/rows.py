"""Rows that a job does not count as they stand: it stops at them, or says how many there were."""

import threading
from typing import Any

from pyspark.sql import Column, DataFrame, Observation
from pyspark.sql import functions as F

from sparksketch.jobs.text import note

#: Brackets a message raised inside a task, so that the command can find it in Spark's own text.
OPEN, CLOSE = "<<sparksketch: ", ">>"


class RowChecks:
    def __init__(self, bad_rows: str) -> None:
        self._bad_rows = bad_rows
        self._tallies: list[tuple[str, Observation]] = []

    def refuse(self, frame: DataFrame, bad: Column, *message: Column | str) -> DataFrame:
        """Stop the job at the first row that is `bad`."""
        parts = [F.lit(OPEN), *map(F.lit, message), F.lit(CLOSE)]
        return frame.where(
            F.when(bad, F.raise_error(F.concat_ws("", *parts)).isNull()).otherwise(True)
        )

    def skip(self, frame: DataFrame, unwanted: Column, what: str) -> DataFrame:
        return self._counted(frame, unwanted, f"skipped {what}").where(~unwanted)

    def malformed(
        self, frame: DataFrame, bad: Column, what: str, *message: Column | str
    ) -> DataFrame:
        """Do as --bad-rows says."""
        if self._bad_rows == "fail":
            return self.refuse(frame, bad, *message, "; mend it, or pass --bad-rows skip or keep")
        if self._bad_rows == "skip":
            return self.skip(frame, bad, what)
        return self._counted(frame, bad, f"kept {what}")

    def report(self) -> None:
        """Call it after the action that read the rows."""
        totals: dict[str, int] = {}

        def gather() -> None:
            for what, observation in self._tallies:
                totals[what] = totals.get(what, 0) + _count(observation)

        # Spark never reports on a part of the plan that it optimised away, so do not wait for ever.
        gatherer = threading.Thread(target=gather, daemon=True)
        gatherer.start()
        gatherer.join(30)
        for what, count in list(totals.items()):
            if count:
                note(f"{what}: {count:,}")

    def _counted(self, frame: DataFrame, matches: Column, what: str) -> DataFrame:
        self._tallies.append((what, Observation()))
        return frame.observe(self._tallies[-1][1], F.count_if(matches).alias("n"))


def _count(observation: Any) -> int:
    try:
        return observation.get.get("n", 0)
    except Exception:  # some Sparks raise for a part of the plan that never ran
        return 0
