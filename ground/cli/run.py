"""`softdock run`"""

from typing import Annotated

import typer

from ground.cli.options import Json, Out, Overrides, ScenarioName, Seed


def run(
    scenario: ScenarioName = "table-dock",
    seed: Seed = 0,
    overrides: Overrides = None,
    out: Out = None,
    realtime: Annotated[
        bool, typer.Option("--realtime", help="Keep to the wall clock, as on a table.")
    ] = False,
    as_json: Json = False,
) -> int:
    """Fly a scenario against the software plant."""
    from ground import runs
    from ground.cli.narration import Narrator, announce
    from hil.scenario.load import parse_overrides

    changes = parse_overrides(overrides or [])
    with Narrator(quiet=as_json) as narrator:
        summary = runs.fly(scenario, seed, changes, out, realtime=realtime, watcher=narrator)
    return announce(summary, as_json=as_json)
