"""`softdock calibrate`"""

import json
from pathlib import Path
from typing import Annotated

import typer

from ground.cli.options import Columns, Json
from ground.cli.terminal import printable


def calibrate(
    log: Annotated[
        Path,
        typer.Argument(metavar="LOG", help="A log, a run's folder, or a CSV of poses and valves."),
    ],
    vehicle: Annotated[
        str | None,
        typer.Option(metavar="V", help="A bundled name or a file; by default, the log's own."),
    ] = None,
    columns: Columns = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="For the results; by default, under runs/.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Fit a vehicle to a recording, and write a new vehicle file."""
    from ground.calibration import calibrate, wording

    summary = calibrate.calibrate(log, vehicle, columns or [], out)
    print(json.dumps(summary) if as_json else "\n".join(map(printable, wording.lines(summary))))
