"""A titled figure in the project's style, saved when it has been drawn."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from ground import folders
from ground.plots import style


@contextmanager
def page(path: Path, title: str, inches: tuple[float, float]) -> Iterator[Figure]:
    with matplotlib.rc_context(style.RC), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=inches, layout="constrained")
        figure.suptitle(title, x=0.01, ha="left", fontsize=11)
        yield figure
        with folders.writing(path):
            figure.savefig(path, dpi=130)
