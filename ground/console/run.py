"""One run, recorded or still going, as the page is told of it."""

import secrets
from collections.abc import Mapping
from typing import Any

import msgspec
import numpy as np

from fsw.modes.commands import TUNABLE
from fsw.modes.transitions import TRANSITIONS
from ground.console import alarms, measures
from ground.console.fields import Fields, state_topic
from ground.console.gauges import STOPPED_S, Panel, Present
from ground.console.scene import scene_of
from ground.logs.archive import Archive
from ground.plots.style import MODES
from hil.errors import InputError
from hil.scenario.load import restore

# The topics that the page draws, and all that a frame is made from.
DRAWN = ("nav", "truth", "mode", "valves", "covariance", "reference", "health", "plan")
SHOWN = (*DRAWN, "progress", "wrench", "link", "learned", "timing")
TRAIL_POINTS, MOST_EVENTS = 1200, 2000


class Run:
    def __init__(self, archive: Archive, name: str) -> None:
        self.archive, self._facts = archive, archive.facts["run"]
        try:
            self._config = restore(self._facts["settings"]).for_flight()
        except (msgspec.ValidationError, InputError) as error:
            raise InputError(
                f"{name}: has settings that this Softdock cannot read: {error}"
            ) from None
        self._name, self._identity = name, secrets.token_hex(4)
        self._scene = scene_of(self._config)
        self._panel = Panel(self._config, self._scene)
        self._state = state_topic(archive)
        vehicle = self._config.vehicle
        rates = vehicle.accelerations
        self.fields = Fields(archive, self._scene, rates)
        # The times and totals of delta-v, as of the last story. A frame must not wait for a column.
        self._delta_v = np.empty(0), np.empty(0)
        # Likewise, when the guard acted, and the interventions that those make up.
        self._overruled, self._guarded = np.empty(0), np.empty((0, 2))

    def describe(self) -> dict[str, Any]:
        """What does not change."""
        vehicle = self._config.vehicle
        return {
            "identity": self._identity,
            "name": self._name,
            **{key: self._facts.get(key) for key in ("scenario", "seed", "role")},
            "scene": self._scene,
            "colours": MODES,
            "transitions": list(TRANSITIONS),
            "tunable": TUNABLE,
            "pulse": (vehicle.min_pulse_s, vehicle.period),
        }

    def story(self, events_known: int) -> dict[str, Any]:
        """The run so far: its modes, its trail, and the events after those that are known."""
        archive = self.archive
        self._delta_v = self.fields.delta_v()
        t, manoeuvres, _, names = self.fields.values("wrench.manoeuvre")
        self._overruled = t[np.isin(manoeuvres[:, 0], np.flatnonzero(list(map(bool, names))))]
        self._guarded = alarms.interventions(self._overruled)
        t, modes, _, names = self.fields.values("mode.mode")
        changes = np.flatnonzero(np.diff(modes[:, 0], prepend=-1))
        count = archive.count("event")
        return {
            "end": archive.end,
            "whole": "summary" in archive.facts,
            "modes": [(t[n], names[int(modes[n, 0])]) for n in changes if modes[n, 0] >= 0],
            "guarded": self._guarded[-MOST_EVENTS:],
            "events": archive.messages(
                "event", range(max(events_known, count - MOST_EVENTS), count)
            ),
            "event_count": count,
            **self.trail(),
        }

    def trail(self) -> dict[str, Any]:
        """Rows of t, the position, and the position in the target's frame."""
        t, rows = self.fields.measured(self._state)
        stride = 2 ** max(int(np.ceil(np.log2(max(len(t), 1) / TRAIL_POINTS))), 0)
        return {"trail": np.c_[t, rows[:, :6]][::stride].round(4)}

    def state_at(self, t: float) -> dict[str, Any] | None:
        return self.archive.latest(self._state, t)

    def frame(
        self, t: float | None, newest: Mapping[str, dict[str, Any]] | None = None
    ) -> dict[str, Any]:
        """At time `t`; or, with None, from the newest messages, which the archive may yet lack."""
        archive, latest = self.archive, dict(newest or {})
        if t is None:
            t = max((message.get("t", 0.0) for message in latest.values()), default=archive.end)
        for topic in SHOWN:
            if topic not in latest and (message := archive.latest(topic, t)):
                latest[topic] = message
        if "summary" in archive.facts and t >= archive.end - 1e-6:
            latest["summary"] = archive.facts["summary"]
        frame = {"t": t, "identity": self._identity, "ended": "summary" in latest}
        try:
            frame |= self._judge(t, latest)
        except (LookupError, TypeError, ValueError):
            unreadable = "bad", "The messages of this moment cannot be read"
            return frame | {"gauges": [], "records": [], "activity": "", "banner": unreadable}
        return frame | {topic: latest.get(topic) for topic in (*DRAWN, "heartbeat")}

    def _judge(self, t: float, latest: dict[str, dict[str, Any]]) -> dict[str, Any]:
        row = measures.measure(self._scene, [latest.get(self._state, {})])[0]
        measured = {name: float(row[place.start]) for name, place in measures.COLUMNS.items()}
        times, totals = self._delta_v
        fired = int(np.searchsorted(times, t, "right"))
        delta_v = float(totals[fired - 1]) if fired else 0.0
        late = self.archive.count("late", t) - self.archive.count("late", t - 1)
        now = Present(t, latest, self._state, measured, delta_v, late, self._manoeuvre(t, latest))
        gauges = list(self._panel.gauges(now))
        banner = self._panel.banner(now, gauges)
        judged = {"gauges": gauges, "activity": self._panel.activity(now), "banner": banner}
        if not (mode := latest.get("mode")):
            return judged | {"records": []}
        health = latest.get("health", {})
        return judged | {"records": alarms.so_far(t, mode, health, self._guarded, now.manoeuvre)}

    def _manoeuvre(self, t: float, latest: dict[str, dict[str, Any]]) -> str:
        if "summary" in latest:
            return ""
        wrench = latest.get("wrench", {})
        if not wrench.get("manoeuvre") and len(past := self._overruled[self._overruled <= t]):
            wrench = self.archive.latest("wrench", past[-1]) or {}
        lately = t - wrench.get("t", -np.inf) < max(alarms.LINGER_S, self._scene.period + STOPPED_S)
        return str(wrench.get("manoeuvre", "")) if lately else ""
