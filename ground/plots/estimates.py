"""A user's estimate beside the built-in filter's, both against the truth."""

import numpy as np
from matplotlib.figure import SubFigure

from ground.logs.reader import Log
from ground.plots import style
from ground.plots.histories import error_size, key, together
from hil.verdict import SHOWN_IN

HEIGHT_INCHES, MOST_PANELS = 2.0, 4


def draw(figure: SubFigure, log: Log) -> None:
    """On hardware there is no truth, so it shows how far apart the two are."""
    yours, built_in, truth = together(log["estimate"], log["nav"], log.get("truth", log["nav"]))
    given = dict.fromkeys(name for names in log["estimate"]["given"] for name in names)
    names = list(given)[:MOST_PANELS]
    curves = [(yours, "yours", style.TARGET), (built_in, "built-in", style.CHASER)]
    what = "error" if "truth" in log else "difference"
    for axes, name in zip(figure.subplots(1, len(names), squeeze=False)[0], names, strict=True):
        unit, scale = SHOWN_IN[name.removeprefix("target_")]
        sizes = [scale * error_size(fields, truth, name) for fields, *_ in curves]
        for size, (_, label, colour) in zip(sizes[: 1 + ("truth" in log)], curves, strict=False):
            axes.plot(truth["t"], size, color=colour, lw=0.7, alpha=0.85, label=label)
        # The first moments, before a filter has settled, would flatten all the rest.
        top = 2 * np.percentile(sizes, 95, axis=1).max() if len(truth["t"]) else 0
        title = f"{name.replace('_', ' ').capitalize()} {what}"
        axes.set(title=title, xlabel="time (s)", ylabel=unit, ylim=(0, top or None))
    key(axes)
