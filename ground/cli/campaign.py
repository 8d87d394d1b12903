"""`softdock campaign`"""

import json
import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ground.cli.options import Json, Overrides, ScenarioName
from ground.cli.terminal import printable
from hil.errors import InputError

if TYPE_CHECKING:
    from ground.campaign.plan import Plan
    from ground.campaign.pools import Pool
    from ground.campaign.store import Store

DEFAULT_RUNS, MOST_RUNS, MOST_WORKERS = 100, 1_000_000, 1024
INTERRUPTED = 130


def campaign(
    scenario: ScenarioName = "table-dock",
    runs: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, max=MOST_RUNS, help="By default 100, rounded up to whole grids."
        ),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Fixes every run's draws and seed.")] = 0,
    overrides: Overrides = None,
    workers: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=MOST_WORKERS, help="By default, one a core."),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Fly on this Dask cluster.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The campaign's folder; if it holds one, that resumes."),
    ] = None,
    as_json: Json = False,
) -> int:
    """Fly a scenario many times, with its [dispersions] drawn afresh."""
    from ground import folders
    from ground.campaign import draws, pools, results, wording
    from ground.campaign.plan import Plan
    from ground.campaign.store import Store
    from hil.scenario.load import parse_overrides

    if scheduler is not None and workers:
        raise InputError("--workers is for this machine; with --scheduler the cluster sets it")
    plan = Plan(scenario, parse_overrides(overrides or []), seed)
    grid = draws.grid_size(plan.dispersions)
    runs = runs or min(-(-DEFAULT_RUNS // grid) * grid, MOST_RUNS)
    if runs < grid:
        _note(f"the grid has {grid} points, and {runs} runs will not reach them all")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    place = pools.local(workers or pools.cores()) if scheduler is None else pools.cluster(scheduler)
    with place as pool, Store.open(out, plan, runs) as store:
        try:
            if store.done < runs:
                with folders.writing(store.folder):
                    (store.folder / folders.SUMMARY).unlink(missing_ok=True)
                _fly(plan, store, pool, runs, quiet=as_json)
            summary = results.conclude(plan, store)
        except (KeyboardInterrupt, InputError) as error:
            kept = f"{store.done} of {runs} runs are in {store.folder}; the same command resumes"
            if isinstance(error, InputError):
                raise InputError(f"{error}. {kept}") from None
            _note(f"stopped. {kept}")
            if as_json:
                print(json.dumps({"success": False, "error": f"stopped. {kept}"}))
            return INTERRUPTED
    if as_json:
        print(json.dumps(summary))
    else:
        print("\n".join(map(printable, wording.lines(summary, len(plan.dispersions)))))
    return 0 if summary["success"] else 1


def _fly(plan: "Plan", store: "Store", pool: "Pool", runs: int, *, quiet: bool) -> None:
    from rich import progress
    from rich.console import Console

    from ground.campaign.pools import results

    if done := store.done:
        _note(f"resuming {store.folder}, which has {done} of {runs} runs")
    if not pool.width():
        _note("the cluster has no workers yet; waiting for one")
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


def _note(text: str) -> None:
    print(f"softdock: {printable(text)}", file=sys.stderr)
