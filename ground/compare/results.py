"""The files and the summary of a finished comparison."""

import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from ground import folders
from ground.campaign.plan import Plan
from ground.campaign.statistics import CONFIDENCE, Columns
from ground.compare import statistics, tables
from ground.compare.cases import Case

FORMAT = 1
CSV, LATEX, FIGURES = "comparison.csv", "comparison.tex", ("comparison.png", "comparison.pdf")
FILES = (CSV, LATEX, *FIGURES, folders.SUMMARY)
# What is copied from each campaign's own summary.
COUNTS = ("successes", "flown", "success_rate", "confidence_interval", "outcomes", "folder")


def conclude(
    folder: Path, cases: Sequence[Case], campaigns: Sequence[tuple[dict[str, Any], Columns]]
) -> tuple[dict[str, Any], list[str]]:
    """Write the files. Returns the summary, and the lines for a terminal."""
    # Importing matplotlib takes longer than a run does.
    from ground.compare import figure

    summaries, columns = zip(*campaigns, strict=True)
    names, labels, plans = zip(*cases, strict=True)
    # Between controllers, the same filter's errors would only lengthen the table.
    others = [{k: v for k, v in p.settings.items() if "controller" not in k} for p in plans]
    results = statistics.compare(columns, with_estimates=any(o != others[0] for o in others))
    texts = {CSV: tables.as_csv(names, results), LATEX: tables.as_latex(labels, results)}
    for name, text in texts.items():
        with folders.writing(folder / name):
            (folder / name).write_bytes(text.encode(errors="replace"))
    runs = summaries[0]["runs"]
    for name in FIGURES:
        title = f"{plans[0].name}: {runs} simulated runs of each case"
        figure.draw(folder / name, title, labels, columns, results)
    warnings = list(_warnings(plans))
    summary = {
        "format": FORMAT,
        "scenario": plans[0].name,
        "seed": plans[0].seed,
        "runs": runs,
        "success": all(each["success"] for each in summaries),
        "confidence": CONFIDENCE,
        "controllers": [
            {"name": names[number]}
            | {key: each[key] for key in COUNTS}
            | {"measures": {key: found[number]._asdict() for key, found in results.items()}}
            for number, each in enumerate(summaries)
        ],
        "warnings": warnings,
        "folder": str(folder),
        "files": [str(folder / name) for name in FILES],
    }
    folders.write_json(folder / folders.SUMMARY, summary)

    lines = [*tables.as_text(labels, results), *textwrap.wrap(tables.note(labels[0]), 100), ""]
    for label, each in zip(labels, summaries, strict=True):
        outcomes = ", ".join(f"{count} {name}" for name, count in each["outcomes"].items())
        lines.append(f"{label}: {each['successes']} of {each['flown']} succeeded ({outcomes}).")
        for failure in each["failures"][:1]:
            lines += [f"  Run {failure['run']}: {failure['reason']}", f"  {failure['command']}"]
    lines += [f"Warning: {text}." for text in warnings]
    return summary, [*lines, f"The tables, the figure and each case's runs are in {folder}/"]


def _warnings(plans: Sequence[Plan]) -> Iterator[str]:
    if len({plan.scenario.controller for plan in plans}) > 1:
        for number, step in enumerate(plans[0].scenario.steps, 1):
            if step.controller:
                who = f"its own controller, {Path(step.controller).name}"
                yield f"step {number} ({step.name}) is flown by {who}, in the figures of every case"
