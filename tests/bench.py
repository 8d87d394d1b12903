"""Running flight tasks on their own, on made-up or recorded messages."""

from collections import defaultdict

import numpy as np
from msgspec.structs import replace
from support import recording, scenario

from fsw.executive.bus import Bus
from fsw.geometry.rotation import from_heading
from fsw.messages import Pose, Sensors, Valves


def run_tasks(tasks, cycles):
    """A cycle is a list of messages, the last of which has its time. Gives the output by type."""
    out = defaultdict(list)
    with Bus() as bus:
        inboxes = [bus.inbox(task.reads) for task in tasks]
        for messages in cycles:
            bus.publish(messages)
            for task, inbox in zip(tasks, inboxes, strict=True):
                published = list(task.step(messages[-1].t, inbox))
                inbox.clear()
                bus.publish(published)
                for message in published:
                    out[type(message)].append(message)
    return out


def free_flyer(name, poses=None, **overrides):
    """A real recording's rows, a configuration for it, and its cycles at 50 Hz."""
    rows = np.loadtxt(recording(f"freeflyer/{name}.csv"), delimiter=",", skiprows=1)
    overrides["world.poses"] = {"rate_hz": 120} | (poses or {})
    config = replace(scenario(vehicle="freeflyer", **overrides).for_flight(), target=None)
    t = rows[:, 0]
    on_times = rows[:, 4:] * np.diff(t, append=t[-1])[:, None]
    cycle_of = np.ceil(t * 50).astype(int)

    def cycles():
        for cycle in range(cycle_of[0], cycle_of[-1] + 1):
            indices = range(*np.searchsorted(cycle_of, [cycle, cycle + 1]))
            sent = [Valves(t.item(i), on_times[i].tolist(), True, True, False) for i in indices]
            seen = [
                Pose(t.item(i), (*rows[i, 1:3].tolist(), 0.0), from_heading(rows[i, 3]))
                for i in indices
            ]
            yield [*sent, Sensors(cycle / 50, seen, [], [])]

    return rows, config, cycles()
