"""Running flight tasks on their own, on made-up messages."""

from collections import defaultdict

from msgspec.structs import replace
from support import scenario

from fsw.executive.bus import Bus, Inbox
from fsw.geometry.planar import vector
from fsw.geometry.rotation import from_heading
from fsw.geometry.thrusters import effectiveness
from fsw.geometry.vectors import ZERO
from fsw.messages import Event, Health, Learned, Link, Mode, Nav
from fsw.modes.transitions import MODES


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


class Stepped:
    """One task, a PWM period at a time. `out` has all that it has published, by type."""

    def __init__(self, task, period=0.1):
        self.task, self.inbox, self.out = task, Inbox(task.reads), defaultdict(list)
        self.period, self.t, self._count = period, 0.0, 0

    def step(self, *messages):
        """The messages are dated now. Gives what was published, as the last of each type."""
        self.t, self._count = round(self._count * self.period, 9), self._count + 1
        for message in messages:
            self.inbox.put(replace(message, t=self.t))
        published = list(self.task.step(self.t, self.inbox))
        self.inbox.clear()
        for message in published:
            self.out[type(message)].append(message)
        return {type(message): message for message in published}

    def repeat(self, seconds, *messages):
        return [self.step(*messages) for _ in range(round(seconds / self.period))][-1]

    def said(self, words):
        return [event for event in self.out[Event] if words in event.text]


def nav(position=-1.4 - 1j, velocity=0j, heading=0.0, rate=0.0, spin=0.0, **changes):
    """With the target at the origin, and its port toward −x."""
    own = vector(complex(position)), vector(complex(velocity)), from_heading(heading), (0, 0, rate)
    target = ZERO, ZERO, from_heading(0.0), (0.0, 0.0, spin)
    return replace(Nav(0.0, *own, *target, ZERO, ZERO, 0.02, 0.02), **changes)


def learned(**changes):
    columns = [tuple(column) for column in effectiveness(scenario().vehicle).T.tolist()]
    known = {"valve_sigma": [0.02] * 8, "valve_columns": columns, "delay": 0.005}
    return replace(Learned(0.0, ZERO, ZERO, ZERO, [1.0] * 8, 0, 0, 0, 0, **known), **changes)


def mode(name="running", **changes):
    armed, bearings, _ = MODES[name]
    return replace(Mode(0.0, name, 1, 0.0, armed, bearings, False, "", "", False), **changes)


def health(*faults, response="carry_on"):
    return Health(0.0, list(faults), response, " and ".join(faults), [], [])


LINK = Link(0.0, connected=True, armed=True, tank=1.0)
