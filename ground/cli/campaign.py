"""`softdock campaign`"""

import json
import signal
import sys
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ground.cli.options import Controller, Estimator, Json, Overrides, ScenarioName
from ground.cli.terminal import printable
from hil.errors import InputError

if TYPE_CHECKING:
    from ground.campaign.plan import Plan
    from ground.campaign.pools import Pool
    from ground.campaign.store import Store

DEFAULT_RUNS, MOST_RUNS, MOST_WORKERS = 100, 1_000_000, 1024
INTERRUPTED = 130

Runs = Annotated[
    int | None,
    typer.Option(
        metavar="N", min=1, max=MOST_RUNS, help="By default 100, rounded up to whole grids."
    ),
]
DrawSeed = Annotated[int, typer.Option(metavar="N", help="Fixes every run's draws and seed.")]
Workers = Annotated[
    int | None, typer.Option(metavar="N", min=1, max=MOST_WORKERS, help="By default, one a core.")
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Fly on this Dask cluster.")]
Folder = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="For the results; what is there unfinished is resumed."),
]


class Stopped(Exception):
    """By Ctrl-C. The message says what was kept."""


def campaign(
    scenario: ScenarioName = "table-dock",
    runs: Runs = None,
    seed: DrawSeed = 0,
    overrides: Overrides = None,
    controller: Controller = None,
    estimator: Estimator = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    out: Folder = None,
    as_json: Json = False,
) -> int:
    """Fly a scenario many times, with its [dispersions] drawn afresh."""
    from ground.campaign import wording
    from ground.campaign.plan import Plan
    from ground.campaign.store import Store
    from ground.own_code import overrides_for
    from hil.scenario.load import parse_overrides

    place = pool_for(workers, scheduler)
    changes = parse_overrides(overrides or [])
    changes = overrides_for(scenario, changes, controller=controller, estimator=estimator)
    plan = Plan(scenario, changes, seed)
    runs = runs_for(plan, runs)
    try:
        with place as pool, Store.open(out, plan, runs) as store:
            summary = complete(plan, store, pool, runs, quiet=as_json)
    except Stopped as stop:
        return stopped(stop, as_json=as_json)
    if as_json:
        print(json.dumps(summary))
    else:
        print("\n".join(map(printable, wording.lines(summary, len(plan.dispersions)))))
    return 0 if summary["success"] else 1


def pool_for(workers: int | None, scheduler: str | None) -> "AbstractContextManager[Pool]":
    from ground.campaign import pools

    if scheduler is not None and workers:
        raise InputError("--workers is for this machine; with --scheduler the cluster sets it")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    return pools.local(workers or pools.cores()) if scheduler is None else pools.cluster(scheduler)


def runs_for(plan: "Plan", asked: int | None) -> int:
    from ground.campaign import draws

    grid = draws.grid_size(plan.dispersions)
    runs = asked or min(-(-DEFAULT_RUNS // grid) * grid, MOST_RUNS)
    if runs < grid:
        note(f"the grid has {grid} points, and {runs} runs will not reach them all")
    return runs


def complete(
    plan: "Plan", store: "Store", pool: "Pool", runs: int, *, quiet: bool
) -> dict[str, Any]:
    """Fly the runs that the store lacks, write the results, and give the summary."""
    from ground import folders
    from ground.campaign import results

    try:
        if store.done < runs:
            with folders.writing(store.folder):
                (store.folder / folders.SUMMARY).unlink(missing_ok=True)
            _fly(plan, store, pool, runs, quiet=quiet)
        return results.conclude(plan, store)
    except (KeyboardInterrupt, InputError) as error:
        kept = f"{store.done} of {runs} runs are in {store.folder}; the same command resumes"
        if isinstance(error, InputError):
            raise InputError(f"{error}. {kept}") from None
        raise Stopped(f"stopped. {kept}") from None


def stopped(stop: Stopped, *, as_json: bool) -> int:
    note(str(stop))
    if as_json:
        print(json.dumps({"success": False, "error": str(stop)}))
    return INTERRUPTED


def _fly(plan: "Plan", store: "Store", pool: "Pool", runs: int, *, quiet: bool) -> None:
    from rich import progress
    from rich.console import Console

    from ground.campaign.pools import results

    if done := store.done:
        note(f"resuming {store.folder}, which has {done} of {runs} runs")
    if not pool.width():
        note("the cluster has no workers yet; waiting for one")
    with progress.Progress(
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TextColumn("{task.fields[failed]} failed"),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
        console=Console(stderr=True),
        refresh_per_second=2,
        disable=quiet and not sys.stderr.isatty(),
    ) as bar:
        task = bar.add_task("", total=runs, completed=done, failed=done - store.successes)
        for row in results(pool, map(plan.job, store.missing())):
            store.add(row)
            done += 1
            bar.update(task, completed=done, failed=done - store.successes)


def note(text: str) -> None:
    print(f"softdock: {printable(text)}", file=sys.stderr)
