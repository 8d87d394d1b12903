"""`softdock compare`"""

import json
from typing import Annotated

import typer

from ground.cli import campaign
from ground.cli.campaign import DrawSeed, Folder, Runs, Scheduler, Workers
from ground.cli.options import Json, Overrides, ScenarioName
from ground.cli.terminal import printable


def compare(
    scenario: ScenarioName = "table-dock",
    controller: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE:CLASS", help="Yours, an example, or built-in; repeatable."),
    ] = None,
    estimator: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE:CLASS", help="Yours, kalman, or built-in; repeatable."),
    ] = None,
    variant: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE[;...]", help="The settings of one case; repeatable."),
    ] = None,
    runs: Runs = None,
    seed: DrawSeed = 0,
    overrides: Overrides = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Folder = None,
    as_json: Json = False,
) -> int:
    """Fly controllers, estimators or settings on the same runs, and give their differences."""
    from ground.campaign.statistics import Columns
    from ground.campaign.store import Store
    from ground.compare import results
    from ground.compare.cases import cases_for, folder_for, subfolder
    from hil.scenario.load import parse_overrides

    place, changes = campaign.pool_for(workers, scheduler), parse_overrides(overrides or [])
    cases = cases_for(scenario, changes, seed, controller or [], estimator or [], variant or [])
    runs, flown = campaign.runs_for(cases[0].plan, runs), []
    try:
        with place as pool:
            folder = folder_for(out, cases, results.FILES)
            for number, case in enumerate(cases):
                if not as_json:
                    campaign.note(f"case {number + 1} of {len(cases)}: {case.label}")
                with Store(subfolder(folder, number, case), case.plan, runs) as store:
                    summary = campaign.complete(case.plan, store, pool, runs, quiet=as_json)
                    flown.append((summary, Columns(store.rows())))
    except campaign.Stopped as stop:
        return campaign.stopped(stop, as_json=as_json)
    summary, lines = results.conclude(folder, cases, flown)
    print(json.dumps(summary) if as_json else "\n".join(map(printable, lines)))
    return 0 if summary["success"] else 1
