"""A recording from a CSV of poses and valve commands that other software wrote."""

import math
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from fsw.config.table.vehicle import TableVehicle
from ground.calibration import columns
from ground.calibration.recording import Array, Commands, Recording
from hil.errors import InputError
from hil.scenario import titles
from hil.scenario.sheet import Numbers, Row, read_rows
from hil.scenario.titles import Column

# What the values must look like if a column has no unit and is taken to be in SI.
STEP_S, FURTHEST_M = (2e-4, 0.5), 50.0
# A stamp may be out of order by this much.
DISORDER_S = 0.05
# Kept before the first command and after the last. Beyond that it may not have been afloat.
LEAD_S = 1.0


def from_csv(path: Path, vehicle: TableVehicle, options: Iterable[str] = ()) -> Recording:
    mapping = columns.Mapping(options, len(vehicle.thrusters))
    (_, header), rows = read_rows(path, mapping.score)
    try:
        found = mapping.find(header)
        if rows and (with_units := _with_units_row(found, rows[0][1])):
            found, rows = with_units, rows[1:]
        lines, values = _numbers(found, header, rows)
        return _recording(found, lines, _in_si(found, lines, values, vehicle))
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def _with_units_row(found: dict[str, Column], cells: list[str]) -> dict[str, Column] | None:
    units = ["".join(titles.words(f"_{cell}")) for cell in cells]
    if not titles.ANY_UNIT.intersection(units):
        return None
    below = {place: unit for place, unit in enumerate(units) if not unit.isdigit()}
    return {
        role: column._replace(unit=column.unit or below.get(column.place, ""))
        for role, column in found.items()
    }


def _numbers(found: dict[str, Column], header: list[str], rows: list[Row]) -> tuple[Array, Array]:
    """Each row's line, and its values in the order of `found`."""
    places = [column.place for column in found.values()]
    width = max(places) + 1
    read = Numbers([cells[place] for _, cells in rows if len(cells) >= width for place in places])
    lines, table, trouble = [], [], ""
    for line, cells in rows:
        # Comments, headers written again and captions hold no numbers.
        if cells[0].startswith("#") or cells == header or not any(c[-1:].isdigit() for c in cells):
            continue
        try:
            values = _row(found, cells, read, width, len(header))
        except ValueError as error:
            # At the very end it is a total, or a line that was cut short.
            trouble = trouble or f"line {line} {error}"
            continue
        if trouble:
            break
        lines.append(line)
        table.append(values)
    else:
        if sum(line > max(lines[-1:], default=math.inf) for line, _ in rows) in range(1, 6):
            trouble = ""
    if trouble or len(table) < 2:
        raise ValueError(trouble or "has no rows of numbers below its header")
    return np.array(lines), np.array(table)


def _row(
    found: dict[str, Column], cells: list[str], read: Numbers, fewest: int, most: int
) -> list[float]:
    if len(cells) < fewest or any(cells[most:]):
        hint = "; a decimal comma needs another separator" * (len(cells) > most)
        raise ValueError(f"has {len(cells)} cells, and the header has {most}{hint}")
    values = []
    for column in found.values():
        cell = cells[column.place]
        try:
            # The column's unit is applied later.
            values.append(read(cell.rstrip("%") if column.unit == "percent" else cell))
        except ValueError as error:
            raise ValueError(f"has {cell[:40]!r} for {column.title}, which {error}") from None
    return values


def _in_si(found: dict[str, Column], lines: Array, values: Array, vehicle: TableVehicle) -> Array:
    values[~(np.abs(values) < 1e20)] = np.nan
    for (role, column), numbers in zip(found.items(), values.T, strict=True):
        units, valve = titles.units_of(role), role.startswith("valve")
        if np.isnan(numbers).all():
            raise ValueError(f"has no numbers for {column.title}")
        if column.unit and column.unit not in units:
            raise ValueError(
                f"{column.title} is in {column.unit!r}, and must be in one of {', '.join(units)}"
            )
        numbers *= units.get(column.unit, 1.0)
        if valve and column.unit in titles.TIMES:
            numbers /= vehicle.period
        advice = f"give its unit, as in --column {'valves' if valve else role}=:"
        if valve and (beyond := np.flatnonzero(np.abs(numbers - 0.5) > 0.501)).size:
            raise ValueError(
                f"line {lines[beyond[0]]} has {numbers[beyond[0]]:g} for {column.title}, which "
                f"must be from 0 to 1; {advice}percent"
            )
        if not (valve or column.unit) and (
            suspicion := _not_si(role, numbers[np.isfinite(numbers)])
        ):
            raise ValueError(
                f"{column.title} has no unit, and {suspicion[0]}; {advice}{suspicion[1]}"
            )
    return values


def _not_si(role: str, numbers: Array) -> tuple[str, str] | None:
    """Why these cannot be taken as SI, and a likelier unit."""
    if len(numbers) < 2:
        return None
    if role == "t":
        step = float(np.percentile(np.abs(np.diff(numbers)), 70))
        fits = STEP_S[0] <= step <= STEP_S[1]
        return None if fits else (f"steps by {step:g}, which is not seconds", "ms")
    largest = float(np.percentile(np.abs(numbers), 99))
    if role == "yaw":
        return (f"reaches {largest:g}, so may be degrees", "deg") if largest > 6.3 else None
    return (f"reaches {largest:g}, which is not metres", "mm") if largest > FURTHEST_M else None


def _recording(found: dict[str, Column], lines: Array, values: Array) -> Recording:
    # While tracking is lost, some software writes zeros for everything, and some the last row.
    kept = np.isfinite(values[:, 0]) & values[:, :4].any(axis=1)
    kept[1:] &= (values[1:] != values[:-1]).any(axis=1)
    if kept.sum() < 2:
        raise ValueError("has no poses")
    lines, values = lines[kept], values[kept]
    if np.mean(np.diff(values[:, 0]) <= 0) > 0.99:
        lines, values = lines[::-1], values[::-1]
    t = np.maximum.accumulate(values[:, 0])
    if (back := np.flatnonzero(t - values[:, 0] > DISORDER_S)).size:
        raise ValueError(
            f"line {lines[back[0]]} goes back {(t - values[:, 0])[back[0]]:g} s in time; "
            "keep one run in a file, in order"
        )
    # Stamps since 1970 would take the digits that the fit needs.
    t -= t[0] if abs(t[0]) > 1e5 else 0
    position, heading, level = values[:, 1] + 1j * values[:, 2], values[:, 3], values[:, 4:]
    lost = ~np.nan_to_num(values[:, 1:4]).any(axis=1)
    # Where a closed valve is never written as 0, a blank stands for it.
    level[np.isnan(level) & ~(level == 0).any()] = 0
    if not np.nan_to_num(level[lost]).any():
        level[lost] = np.nan
    level = np.clip(_held(level), 0, 1)
    if (fired := np.flatnonzero(level.any(axis=1))).size:
        position[(t < t[fired[0]] - LEAD_S) | (t > t[fired[-1]] + LEAD_S)] = np.nan
    notes = [
        f"{column.title} has no unit, and was taken to be in {next(iter(titles.units_of(role)))}."
        for role, column in list(found.items())[:4]
        if not column.unit
    ]
    if titles.role_of(title := found["valve_0"].title) not in (None, "valve_0"):
        notes.append(f"Valves count from 0 here: valve 0 is {title}.")
    return Recording(t, position, heading, Commands(t, level[:-1]), tuple(notes))


def _held(level: Array) -> Array:
    """A command stands until the next one."""
    rows = np.where(np.isnan(level), 0, np.arange(len(level))[:, None])
    latest = np.take_along_axis(level, np.maximum.accumulate(rows), axis=0)
    return np.asarray(np.nan_to_num(latest))
