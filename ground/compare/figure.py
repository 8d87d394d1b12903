"""A comparison in one figure: a panel for each measure, and a row for each case."""

import math
import textwrap
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from ground.campaign.statistics import Columns
from ground.compare.statistics import MEASURES, SUCCESS, Result, values_of
from ground.compare.tables import Results
from ground.plots import style
from ground.plots.page import page

COLUMNS, MOST_DOTS = 3, 300


def draw(
    path: Path, title: str, labels: Sequence[str], cases: Sequence[Columns], results: Results
) -> None:
    # A panel that would show nothing is left to the tables.
    results = {
        measure: by_case
        for measure, by_case in results.items()
        if measure == SUCCESS or any(result.difference for result in by_case)
    }
    rows, others = math.ceil(len(results) / COLUMNS), len(labels) - 1
    caption = (
        f"Differences from {labels[0]}. A dot is one pair of runs. A bar is the confidence "
        "interval of the mean, and is blue if it leaves out zero."
    )
    inches = 11.0, 0.9 + rows * (1.0 + 0.35 * others)
    with page(path, f"{title}\n{textwrap.fill(caption, 140)}", inches) as figure:
        panels = figure.subplots(rows, COLUMNS, squeeze=False, sharey=True).ravel()
        for axes, (measure, by_case) in zip(panels, results.items(), strict=False):
            _panel(axes, measure, cases, by_case)
        for axes in panels[len(results) :]:
            axes.set_visible(False)
        panels[0].set_yticks(range(others), [textwrap.fill(label, 28) for label in labels[1:]])
        panels[0].set_ylim(others - 0.4, -0.6)


def _panel(axes: Axes, measure: str, cases: Sequence[Columns], results: Sequence[Result]) -> None:
    words, unit, scale = MEASURES[measure]
    first = values_of(cases[0], measure)
    base = "" if results[0].mean is None else f"; first case {results[0].mean * scale:.4g}"
    axes.set_title(f"{words} ({unit}){base}")
    axes.axvline(0, color=style.FAINT, lw=0.8, zorder=0)
    axes.locator_params(axis="x", nbins=5)
    for row, (columns, result) in enumerate(zip(cases[1:], results[1:], strict=True)):
        if result.difference is None:
            text = axes.text(0.5, row, "no pairs", ha="center", va="center")
            text.set(transform=axes.get_yaxis_transform(), color=style.FAINT, backgroundcolor="w")
            continue
        if measure != SUCCESS:
            pairs = (values_of(columns, measure) - first)[:MOST_DOTS] * scale
            heights = row + np.linspace(-0.28, 0.28, len(pairs))
            axes.plot(pairs, heights, ".", color=style.FAINT, ms=3, alpha=0.6, zorder=1)
        colour = style.CHASER if result.is_clear else style.INK
        axes.plot(result.difference * scale, row, "o", color=colour, ms=5)
        if result.low is not None and result.high is not None:
            axes.plot([result.low * scale, result.high * scale], [row, row], color=colour, lw=2)
