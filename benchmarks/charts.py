"""The manual's charts, written to docs/images."""

from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

COLOURS = ("#2f6fd0", "#d9822b", "#8a5fbf", "#9aa5b5")
_IMAGES = Path(__file__).parent.parent / "docs" / "images"

plt.switch_backend("agg")
plt.rcParams |= {"axes.spines.top": False, "axes.spines.right": False, "legend.frameon": False}


def panels(count: int, height: float) -> Any:
    return plt.subplots(1, count, figsize=(9, height), layout="constrained", squeeze=False)[1][0]


def save(name: str) -> None:
    _IMAGES.mkdir(exist_ok=True)
    plt.savefig(_IMAGES / f"{name}.png", dpi=100)
    plt.close()


def draw_bars(axes: Any, groups: dict[str, dict[str, float]], title: str, form: str) -> None:
    series = list(next(iter(groups.values())))
    step = 0.8 / len(series)
    for n, (name, colour) in enumerate(zip(series, COLOURS, strict=False)):
        lengths = [values[name] for values in groups.values()]
        bars = axes.barh(np.arange(len(groups)) + n * step, lengths, step, label=name, color=colour)
        axes.bar_label(bars, fmt=form, padding=2, fontsize=7)
    axes.set_yticks(np.arange(len(groups)) + 0.4 - step / 2, list(groups))
    axes.invert_yaxis()
    axes.set_xlabel(title)
    axes.margins(x=0.12, y=0.02)


def legend(axes: Any) -> None:
    axes.figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=4)
