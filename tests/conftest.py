import itertools
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

import softdock

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture
def fly(tmp_path):
    """Run a scenario, and give its summary and its log."""
    count = itertools.count()

    def run(overrides=None, scenario="table-dock", seed=0, topics=None, **code):
        out = tmp_path / f"run-{next(count)}"
        options = {"seed": seed, "overrides": overrides, "out": out, "report": False}
        summary = softdock.run(scenario, **options, **code)
        return summary, softdock.read_log(out, topics)

    return run
