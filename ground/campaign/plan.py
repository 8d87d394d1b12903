"""A campaign as it was asked for, and the job for each of its runs."""

import hashlib
import shlex
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import msgspec

from fsw import __version__
from ground.campaign import draws
from ground.campaign.bundle import Bundle, pack
from ground.campaign.job import Job, Row
from ground.runs import MAX_SEED
from ground.toml_text import as_given, toml_value
from hil.errors import InputError
from hil.scenario.load import load
from hil.scenario.schema import Scenario

# A policy that is trained again is another controller. Other data files may be a program's output.
WEIGHTS = (".npz", ".zip", ".pt", ".pth", ".onnx", ".safetensors")


class Plan:
    def __init__(self, source: str, overrides: Mapping[str, Any], seed: int) -> None:
        if not 0 <= seed <= MAX_SEED:
            raise InputError(f"--seed is {seed}, and must be from 0 to {MAX_SEED}")
        self.source, self.overrides, self.seed = source, dict(overrides), seed
        self.name, self.scenario, _ = load(source, overrides)
        self.settings: dict[str, Any] = msgspec.to_builtins(self.scenario)
        self.dispersions = draws.not_pinned(self.scenario.dispersions, overrides)
        self._bundles: dict[tuple[Path, ...], Bundle] = {}
        # A choice may name other vehicles or controllers, which are as much a part of it.
        cases = [self.scenario, *filter(None, map(self._try, self._named_choices()))]
        self._cases, self._programs = cases, self._contents(cases, (".py",))
        # Campaigns with the same fingerprint fly the same runs.
        self.fingerprint = self._digest(cases, self._programs + self._contents(cases, WEIGHTS))

    def fingerprint_among(self, stored: dict[str, Any]) -> str:
        """As the release that stored these settings would have given it.

        That release knew fewer settings. Those added since are left out while they have their
        defaults, with which they change nothing. So are weights, which it did not look at.
        """
        known = set(_names(stored))
        return self._digest([_as_known(case, known) for case in self._cases], self._programs)

    def _digest(self, cases: Sequence[object], files: list[bytes]) -> str:
        facts = [__version__, self.seed, list(self.dispersions), cases, files]
        return hashlib.sha256(msgspec.json.encode(facts)).hexdigest()

    def _contents(self, cases: Sequence[Scenario], endings: tuple[str, ...]) -> list[bytes]:
        files = (each for case in cases for each in self._files(case).items())
        return sorted({content for name, content in files if name.endswith(endings)})

    def job(self, run: int) -> Job | Row:
        """A row, if what is drawn cannot be flown."""
        drawn = draws.draw(self.dispersions, self.settings, self.seed, run)
        seed = draws.run_seed(self.seed, run)
        if repr(load(self.source, self.overrides).scenario) != repr(self.scenario):
            raise InputError(f"{self.source}: it or a file that it names has been changed")
        try:
            scenario = load(self.source, self._changes(drawn)).scenario
        except InputError as error:
            reason = str(error).partition(": ")[2] or str(error)
            return Row(run=run, seed=seed, drawn=drawn, outcome="invalid", reason=reason)
        return Job(
            campaign=self.fingerprint,
            scenario=self.name,
            run=run,
            seed=seed,
            drawn=drawn,
            settings=msgspec.to_builtins(scenario),
            files=self._files(scenario),
        )

    def command(self, row: Row) -> str:
        """What to type to fly that run again, with its log and report."""
        source = f"./{self.source}" if self.source.startswith("-") else self.source
        words = ["softdock", "run", source, "--seed", str(row.seed)]
        changes = self._changes(row.drawn)
        # A single run ignores its dispersions, but the file's own may not fit the other changes.
        if long := [key for key in changes if draws.path_of(key)[0] == "dispersions"]:
            changes = {k: v for k, v in changes.items() if k not in long} | {"dispersions": {}}
        for key, value in changes.items():
            words += ["--set", f"{key}={toml_value(value)}"]
        return shlex.join(words)

    def _changes(self, drawn: dict[str, Any]) -> dict[str, Any]:
        """A whole table comes before the settings in it, so that it does not undo them."""
        changes = self.overrides | drawn
        return dict(sorted(changes.items(), key=lambda change: len(draws.path_of(change[0]))))

    def _named_choices(self) -> list[dict[str, Any]]:
        return [
            {key: value}
            for key, form in self.dispersions.items()
            for value in form.get("choice") or form.get("grid") or ()
            if isinstance(value, str)
        ]

    def _try(self, drawn: dict[str, Any]) -> Scenario | None:
        try:
            return load(self.source, self._changes(drawn)).scenario
        except InputError:
            return None

    def _files(self, scenario: Scenario) -> Bundle:
        programs = tuple(scenario.user_files())
        if programs not in self._bundles:
            self._bundles[programs] = pack(programs, repr(self.settings))
        return self._bundles[programs]


def _names(settings: Any, path: str = "") -> Iterator[str]:
    """The dotted name of every setting, with no list's indices."""
    if isinstance(settings, dict):
        for key, value in settings.items():
            yield f"{path}.{key}"
            yield from _names(value, f"{path}.{key}")
    elif isinstance(settings, list):
        for each in settings:
            yield from _names(each, path)


def _as_known(settings: Any, known: set[str], path: str = "") -> Any:
    if isinstance(settings, tuple):
        return [_as_known(each, known, path) for each in settings]
    if not isinstance(settings, msgspec.Struct):
        return settings
    plain, given = msgspec.to_builtins(settings), as_given(settings)
    return {
        name: _as_known(getattr(settings, name, value), known, f"{path}.{name}")
        for name, value in plain.items()
        if name in given or f"{path}.{name}" in known
    }
