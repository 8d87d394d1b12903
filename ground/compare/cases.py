"""The cases of a comparison. Each is a campaign, in a folder of its own."""

import hashlib
import itertools
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ground import folders
from ground.campaign.plan import Plan
from ground.own_code import overrides_for
from hil.errors import InputError
from hil.scenario.load import parse_overrides

MOST_CASES = 24
AS_WRITTEN = "as written"


class Case(NamedTuple):
    name: str
    # For tables and figures: the name without its files' folders.
    label: str
    plan: Plan


def cases_for(
    scenario: str,
    overrides: Mapping[str, Any],
    seed: int,
    controllers: Sequence[str],
    estimators: Sequence[str],
    variants: Sequence[str],
) -> list[Case]:
    """Every combination. A single one is compared with the scenario as it is written."""
    if not (controllers or estimators or variants):
        raise InputError("nothing to compare: give --controller, --estimator or --variant")
    lists = [list(given) or [""] for given in (controllers, estimators, variants)]
    chosen = list(itertools.product(*lists))
    if len(chosen) > MOST_CASES:
        raise InputError(f"that makes {len(chosen)} cases, and a comparison holds {MOST_CASES}")
    if len(chosen) == 1:
        chosen.insert(0, ("", "", ""))
    cases = [_case(scenario, overrides, seed, *choice) for choice in chosen]
    labels = [case.label for case in cases]
    grids = [[key for key, form in c.plan.dispersions.items() if "grid" in form] for c in cases]
    if unequal := {key for grid in grids for key in grid if any(key not in g for g in grids)}:
        raise InputError(
            f"only some cases set {min(unequal)}, which is a grid in [dispersions], so their runs "
            "would not be pairs; set it in all of them"
        )
    return [c._replace(label=c.name) if labels.count(c.label) > 1 else c for c in cases]


def folder_for(out: Path | None, cases: Sequence[Case], results: Sequence[str]) -> Path:
    """With no `out`, the same comparison left unfinished under runs/, or else a new folder."""
    prints = "".join(case.plan.fingerprint for case in cases)
    identity = hashlib.sha256(prints.encode()).hexdigest()[:8]
    name = f"{cases[0].plan.name[:40]}-compare-{identity}"
    if out is None:
        earlier = sorted(Path("runs").glob(f"*-compare-{identity}*"), reverse=True)
        unfinished = (folder for folder in earlier if not (folder / folders.SUMMARY).exists())
        return next(unfinished, None) or folders.run_folder(None, name)
    # Results may be replaced only by those of the same cases, with more runs.
    same = all(subfolder(out, number, case).is_dir() for number, case in enumerate(cases))
    return folders.claim(out, () if same else results)


def subfolder(folder: Path, number: int, case: Case) -> Path:
    return folder / f"{number + 1}-{re.sub(r'[^A-Za-z0-9_.=-]+', '_', case.label)[-60:]}"


def _case(
    scenario: str,
    overrides: Mapping[str, Any],
    seed: int,
    controller: str,
    estimator: str,
    variant: str,
) -> Case:
    changes = {**overrides, **parse_overrides(part for part in variant.split(";") if part.strip())}
    code = {"controller": controller or None, "estimator": estimator or None}
    plan = Plan(scenario, overrides_for(scenario, changes, **code), seed)
    name = ", ".join(filter(None, (controller, estimator, variant)))
    label = ", ".join(filter(None, (Path(controller).name, Path(estimator).name, variant)))
    if not name:
        name = label = AS_WRITTEN
    return Case(name, label, plan)
