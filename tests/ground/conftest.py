import pytest
from matplotlib.figure import Figure


@pytest.fixture
def panels(monkeypatch):
    """The axes of every figure that is saved, by title."""
    found, save = {}, Figure.savefig

    def noting(figure, *arguments, **options):
        found.update({axes.get_title("left"): axes for axes in figure.axes})
        save(figure, *arguments, **options)

    monkeypatch.setattr(Figure, "savefig", noting)
    return found
