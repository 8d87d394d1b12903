"""Where the obstacles are: as declared, or by the target's filter for those that are tracked."""

from collections.abc import Iterator

from fsw.config.table.flight import TableConfig
from fsw.executive.bus import Inbox
from fsw.geometry.planar import Motion, about_z, vector
from fsw.geometry.rotation import from_heading
from fsw.geometry.table.obstacles import declared_motion
from fsw.messages import Message, Obstacles, Pose, Sensors, Valves
from fsw.navigation.table.camera import ArrivalModel
from fsw.navigation.table.target import TargetFilter


class ObstacleTask:
    reads = (Sensors, Valves)

    def __init__(self, config: TableConfig) -> None:
        self._obstacles = config.obstacles
        self._tracks = {each.name: _Track(config) for each in config.obstacles if each.tracked}

    def step(self, t: float, inbox: Inbox) -> Iterator[Message]:
        arrived = [sensors.obstacles for sensors in inbox.fresh(Sensors) if sensors.obstacles]
        valves = inbox.latest(Valves)
        for name, track in self._tracks.items():
            poses = [pose for by_name in arrived for pose in by_name.get(name, ())]
            track.see(poses, set_down=not (valves and valves.bearings))
        # Until each has been seen there is nothing true to say.
        if not all(track.started for track in self._tracks.values()):
            return
        states = [
            self._tracks[each.name].at(t) if each.tracked else (declared_motion(each, t), 0.0, 0.0)
            for each in self._obstacles
        ]
        motions, ages, sigmas = zip(*states, strict=True)
        yield Obstacles(
            t,
            [vector(motion.position) for motion in motions],
            [vector(motion.velocity) for motion in motions],
            [from_heading(motion.heading) for motion in motions],
            [about_z(motion.rate) for motion in motions],
            list(ages),
            list(sigmas),
        )


class _Track:
    def __init__(self, config: TableConfig) -> None:
        self._arrivals = ArrivalModel(config.poses, config.navigation.jitter_s, 0.0)
        self._filter = TargetFilter(config.poses, config.navigation, 0j)

    @property
    def started(self) -> bool:
        return self._filter.gate.started

    def see(self, poses: list[Pose], *, set_down: bool) -> None:
        self._filter.gate.set_down = set_down
        for group in self._arrivals.date(poses):
            self._filter.fuse(group)

    def at(self, t: float) -> tuple[Motion, float, float]:
        """Its motion, the age of its newest pose, and one sigma of its position.

        One that is out of sight keeps its velocity: a guessed acceleration would soon run away.
        """
        shift, turn = self._filter.position, self._filter.heading
        last = Motion(*shift.state, *turn.state)
        sigma = abs(shift.covariance_at(t)[0]) ** 0.5
        return last.coast(t - shift.t), t - self._filter.gate.last_fused, sigma
