"""How everything here is timed: side by side, in turns, after a warm-up."""

import os
import platform
import statistics
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

RESULTS = Path(__file__).parent.parent / "build" / "bench"


def race(
    runners: dict[str, Callable[[], Any]], rounds: int = 5, warm_ups: int = 1
) -> dict[str, float]:
    """The median seconds of each."""
    times: dict[str, list[float]] = {name: [] for name in runners}
    for _ in range(warm_ups + rounds):
        for name, run in runners.items():
            start = time.perf_counter()
            run()
            times[name].append(time.perf_counter() - start)
    return {name: statistics.median(seconds[warm_ups:]) for name, seconds in times.items()}


def start_table(title: str, *header: str) -> None:
    print(f"\n## {title}\n")
    print_row(header)
    print("|" + "---|" * len(header))


def print_row(cells: Sequence[Any]) -> None:
    shown = (f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells)
    print(f"| {' | '.join(shown)} |", flush=True)


def machine() -> str:
    return f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}"
