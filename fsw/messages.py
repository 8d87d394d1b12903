"""Every message, and the one table of topics that feeds the bus, the log and the manual.

Units are SI and radians, and `t` is seconds since the run began. Vectors are in the world frame,
except rates and torques, which are in body axes. Quaternions are (w, x, y, z), body to world.
"""

from typing import Any, Literal, NamedTuple

from msgspec import Struct, field

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]

ModeName = Literal[
    "disarmed",
    "armed",
    "drifting",
    "ready",
    "running",
    "hold",
    "docked",
    "parking",
    "abort",
    "safe",
]
# In rising order: the worst wins.
Response = Literal["carry_on", "reallocate", "hold", "abort", "set_down"]
Achieved = Literal["", "docked", "captured"]
Status = Literal["working", "done", "refused", "abandoned"]
# Whether the filter uses the gyro. After the first two, it has been dropped for that reason.
GyroState = Literal["unchecked", "used", "reversed", "stuck", "biased", "wrong"]
Level = Literal["info", "warning", "error"]

# The sources of a demand that are not a user's controller.
BUILT_IN, ON_ESTIMATE = "built-in", "built-in, on the user's estimate"
Role = Literal["controller", "law", "estimator"]


class Message(Struct, frozen=True, gc=False):
    t: float


class Pose(Struct, frozen=True, gc=False):
    """Of a marker frame. `t` is when it arrived, not when it was taken."""

    t: float
    position: Vector
    attitude: Quaternion


class GyroSample(Struct, frozen=True, gc=False):
    t: float
    rate: Vector


class WheelSample(Struct, frozen=True, gc=False):
    """A reaction wheel's speed against the vehicle, anticlockwise from above."""

    t: float
    speed: float


class Sensors(Message, frozen=True):
    """The poses and gyro samples that arrived since the last cycle, oldest first.

    In orbit `chaser` is the star tracker's attitude, `target` is in the chaser's body axes, as is
    the direction of the `sun`, and `attached` is the switch in the latch or gripper.
    """

    chaser: list[Pose]
    target: list[Pose]
    gyro: list[GyroSample]
    sun: Vector | None = None
    attached: bool = False
    # Of each obstacle that the cameras track, by its name.
    obstacles: dict[str, list[Pose]] | None = None
    tachometer: list[WheelSample] | None = None


class Link(Message, frozen=True):
    """The valve board's state, the share of the tank left if it has a gauge, and link counts."""

    connected: bool
    armed: bool
    emergency_stop: bool = False
    tank: float | None = None
    round_trip: float = 0.0
    bad_frames: int = 0
    reconnections: int = 0
    note: str = ""
    # The latch switch, where there is one.
    latched: bool | None = None


class State(Message, frozen=True):
    position: Vector
    velocity: Vector
    attitude: Quaternion
    rate: Vector
    target_position: Vector
    target_velocity: Vector
    target_attitude: Quaternion
    target_rate: Vector


class Truth(State, frozen=True):
    """The plant's own state, the delta-v used, and the clearance from the target."""

    delta_v: float
    clearance: float | None


class Nav(State, frozen=True):
    """The estimate at `t`, and the age of the newest pose fused for each body."""

    target_acceleration: Vector
    target_angular_acceleration: Vector
    pose_age: float
    target_age: float


class Estimate(Nav, frozen=True):
    """A user's estimate: the fields named in `given`, with the rest copied from `nav`.

    `feeds` is whether guidance and control fly on it in this period.
    """

    given: list[str]
    feeds: bool


class Obstacles(Message, frozen=True):
    """Each obstacle, in the scenario's order: as estimated if it is tracked, or else as declared.

    `age` is that of its newest pose, and `sigma` is of its position. Both are 0 if it is declared.
    """

    position: list[Vector]
    velocity: list[Vector]
    attitude: list[Quaternion]
    rate: list[Vector]
    age: list[float]
    sigma: list[float]


class TrueObstacles(Message, frozen=True):
    """Each obstacle as the plant has it, and its clearance from the chaser."""

    position: list[Vector]
    velocity: list[Vector]
    attitude: list[Quaternion]
    rate: list[Vector]
    clearance: list[float]


class WheelState(Message, frozen=True):
    """The reaction wheel as estimated: its speed against the vehicle, and its newest sample's age.

    `strength` is the share of a commanded torque that its motor gives. `friction` is a torque.
    """

    speed: float
    age: float
    strength: float
    strength_sigma: float
    friction: float


class TrueWheel(Message, frozen=True):
    """The wheel as the plant has it: its speed against the vehicle, and its angular momentum.

    `torque` is what it gives the vehicle, with friction.
    """

    speed: float
    momentum: float
    torque: float


class TrueTargetWheel(TrueWheel, frozen=True):
    """The same, of a floating target's wheel."""


class Visit(Message, frozen=True):
    """On a flown target: what the chaser is doing, and how far its probe is from the port."""

    stage: Literal["away", "near", "touching", "holding", "at_rest"]
    gap: float


class Covariance(Message, frozen=True):
    """Of `nav`: for each body, 6 × 6 over x, y, heading and their rates.

    In orbit `chaser` is over position and velocity, and `target` over its attitude error and rate,
    in its body axes.
    """

    chaser: list[list[float]]
    target: list[list[float]]


class Learned(Message, frozen=True):
    """What else the filter estimates, and its counts of rejected poses and sudden changes."""

    drift: Vector
    angular_drift: Vector
    gyro_bias: Vector
    valve_scale: list[float]
    rejected: int
    target_rejected: int
    changes: int
    target_changes: int
    # One sigma of each `valve_scale`; empty if they are not learned.
    valve_sigma: list[float] = field(default_factory=list)
    # Poses that repeated the one before, and that were a quarter or half turn out.
    frozen: int = 0
    target_frozen: int = 0
    flipped: int = 0
    target_flipped: int = 0
    # In orbit: the target's (Iy − Iz) / Ix and so on, and the direction of the Sun.
    inertia_ratios: Vector = (0.0, 0.0, 0.0)
    sun: Vector = (0.0, 0.0, 0.0)

    # The rest is learned on a table only. Each valve's accelerations (x, y, turn) in body axes,
    # for a `valve_scale` of 1, and the share of thrust that each further open valve takes away.
    valve_columns: list[Vector] = field(default_factory=list)
    droop: float = 0.0
    # From a command to the motion that poses show, less their declared latency; and its sigma.
    delay: float = 0.0
    delay_sigma: float = 0.0
    extra_on_time: float = 0.0
    # What pulses that were sent, but have not yet acted, will add to the velocity and the rate.
    pending_velocity: Vector = (0.0, 0.0, 0.0)
    pending_rate: Vector = (0.0, 0.0, 0.0)
    # The marker offsets in use: as declared, until the motion clearly shows that they are wrong.
    marker_offset: Vector = (0.0, 0.0, 0.0)
    target_marker_offset: Vector = (0.0, 0.0, 0.0)
    # How many sigmas the chaser's still seems to be wrong by.
    marker_sigmas: float = 0.0
    gyro: GyroState = "used"
    # Whether a body's poses have jumped and stayed there, and whether each is the other's.
    jumped: bool = False
    target_jumped: bool = False
    swapped: bool = False
    # The rate that the vehicle loses for each rad/s that its wheel gains.
    wheel_coupling: float = 0.0

    @property
    def usable_scale(self) -> list[float]:
        """`valve_scale`, kept near the rest: a suspect valve must still be fired to be judged."""
        typical = max(sorted(self.valve_scale)[len(self.valve_scale) // 2], 0.1)
        least, most = 0.4 * typical, 2 * typical
        return [least if k < least else most if k > most else k for k in self.valve_scale]


class Measured(Message, frozen=True):
    """On a table: the mean of the chaser's poses that were accepted in about 0.1 s.

    The position is the markers'. `range` is the estimate between the two centres at that time,
    and `offset` is the chaser's centre in the target's frame.
    """

    taken: float
    position: Vector
    heading: float
    position_sigma: float
    heading_sigma: float
    range: float | None
    offset: Vector | None = None
    # How far a reaction wheel has turned in the room, and the variance that its speed has gathered.
    wheel_angle: float = 0.0
    wheel_variance: float = 0.0


class Breach(Message, frozen=True):
    """The geofence has found that the vehicle must be set down now, to stay on the table."""

    distance: float
    speed: float
    # "the target", if it is the other body of a latched pair that would leave.
    body: str = ""


class Health(Message, frozen=True):
    """The faults in force, the worst one's response and reason, and the valves given up on."""

    faults: list[str]
    response: Response
    reason: str
    dead: list[int]
    stuck_open: list[int]
    weak: list[int] = field(default_factory=list)
    leaking: list[int] = field(default_factory=list)
    wheel_failed: bool = False
    # Whether a valve may have failed, and the verdict is still to come.
    suspects_valve: bool = False


class Command(Message, frozen=True):
    """An order from the operator."""

    name: str
    args: dict[str, Any] = field(default_factory=dict)
    id: str = ""


class Ack(Message, frozen=True):
    """A command is rejected; or it is accepted, and later done or failed."""

    id: str
    name: str
    status: Literal["accepted", "rejected", "done", "failed"]
    reason: str = ""


class Parameter(Message, frozen=True):
    """A tunable setting's new value."""

    name: str
    value: float


class ValveTest(Message, frozen=True):
    """One pulse, fired in the next period: the operator's, or a suspect valve's trial."""

    valve: int
    on_time: float


class Mode(Message, frozen=True):
    """The mode, the step (from 0) and when it began, and the outcome once it is known."""

    mode: ModeName
    step: int
    since: float
    armed: bool
    bearings: bool
    latch: bool
    outcome: str
    reason: str
    ended: bool
    # When the steps time out.
    deadline: float = 0.0
    # Where the operator has sent the vehicle: x, y, and a heading if one was given.
    goal: tuple[float, float, float | None] | None = None
    # Every fault detected so far.
    faults: tuple[str, ...] = ()
    # Whether a probe and a port may be pushing on each other, with no latch of this vehicle's shut.
    touching: bool = False
    # Whether the vehicle flies itself and a floating target as one body.
    paired: bool = False
    # Whether the run is waiting for the reaction wheel to stop, so that it can end.
    stop_wheel: bool = False


class Progress(Message, frozen=True):
    """How guidance is doing on the job that `mode` set it at `since`."""

    since: float
    phase: str
    status: Status
    reason: str
    time_to_go: float
    latch: bool
    # Set by a step that has ended attached to the target.
    achieved: Achieved = ""


class PlannedPath(Message, frozen=True):
    """Each plan adopted: its legs, its predicted delta-v, and samples of its path."""

    legs: list[str]
    delta_v: float
    times: list[float]
    positions: list[Vector]
    # For a plan made in the target's frame: the path there, and the keep-out that it avoids, as a
    # sphere's radius and an ellipsoid's semi-axes.
    local_positions: list[Vector] = field(default_factory=list)
    keep_out_radius: float = 0.0
    keep_out_axes: Vector = (0.0, 0.0, 0.0)
    # If the target has an outline, the keep-out also holds all within this distance of it.
    keep_out_clearance: float = 0.0


class Advice(Message, frozen=True):
    """What a user's guidance law wants of the reference, or that it has finished."""

    position: Vector
    velocity: Vector
    acceleration: Vector
    attitude: Quaternion | None
    rate: Vector
    done: bool = False


class Reference(Message, frozen=True):
    """Where the vehicle should be now, with the accelerations that thrust must give it next.

    In orbit, while it is `coasting`, there is no path to keep to: the position is the estimate.
    """

    position: Vector
    velocity: Vector
    acceleration: Vector
    attitude: Quaternion
    rate: Vector
    angular_acceleration: Vector
    coasting: bool = False


class Emulation(Message, frozen=True):
    """An orbit flown on the table: its time and the estimate in orbit units, and delta-v so far.

    `manoeuvre` is the delta-v in orbit; on the table that costs `table_manoeuvre`, and emulating
    gravity costs `table_gravity`.
    """

    orbit_time: float
    position: Vector
    velocity: Vector
    manoeuvre: float
    table_manoeuvre: float
    table_gravity: float


class Demand(Message, frozen=True):
    """The force and torque that a controller wants over the coming period, and which one it is.

    If it gave each valve's `on_time`, they are what those pulses are expected to give.
    """

    force: Vector
    torque: Vector
    source: str = BUILT_IN
    on_time: list[float] | None = None
    # With `on_time`: the part of the torque that the reaction wheel is to give.
    wheel_torque: float = 0.0

    @property
    def by_user(self) -> bool:
        return self.source not in (BUILT_IN, ON_ESTIMATE)


class Wrench(Message, frozen=True):
    """What the guard lets through: the demand, or else the manoeuvre that it names."""

    force: Vector
    torque: Vector
    manoeuvre: str = ""
    on_time: list[float] | None = None
    wheel_torque: float = 0.0


class Pulses(Message, frozen=True):
    """The on-times asked of the gate, and the share of the force that they give.

    What is owed was too short to fire, and is carried to the next period.
    """

    on_time: list[float]
    share: float
    owed_velocity: Vector
    owed_rate: Vector
    # As in `valves`.
    motor_torque: float = 0.0


class Valves(Message, frozen=True):
    """What was sent to the vehicle: on-times for one period, air bearings and latch."""

    on_time: list[float]
    armed: bool
    bearings: bool
    latch: bool
    # As in `mode`.
    touching: bool = False
    paired: bool = False
    # On the reaction wheel, anticlockwise, for one period. The vehicle feels the opposite.
    motor_torque: float = 0.0


class Timing(Message, frozen=True):
    """Each task's mean and longest run, and the latest start of a cycle, since the last one."""

    mean: dict[str, float]
    longest: dict[str, float]
    lateness: float
    late_cycles: int


class Late(Message, frozen=True):
    """A cycle that began late, and how many were dropped rather than made up."""

    lateness: float
    skipped: int


class Call(Message, frozen=True):
    """A call of a user's code has ended: the time that it took, and the deadlines it missed."""

    role: Role
    duration: float
    missed: int


class Failure(Message, frozen=True):
    """A task raised an exception, or a user's code failed, and then `task` is its role."""

    task: str
    text: str


class Event(Message, frozen=True):
    """Something that a person should read."""

    level: Level
    text: str


class UserMessage(Message, frozen=True):
    """A map from a user's code, already encoded, for the log and the ground."""

    topic: str
    payload: bytes


class Topic(NamedTuple):
    name: str
    type: type[Message]
    rate: str
    # False keeps it from every flight task.
    onboard: bool = True


# ZeroMQ subscribes by prefix, so no name may begin with another.
TOPICS = (
    Topic("sensors", Sensors, "base"),
    Topic("link", Link, "PWM"),
    Topic("nav", Nav, "base"),
    Topic("estimate", Estimate, "PWM"),
    Topic("obstacles", Obstacles, "PWM"),
    Topic("visit", Visit, "PWM"),
    Topic("wheel", WheelState, "PWM"),
    Topic("covariance", Covariance, "PWM"),
    Topic("learned", Learned, "PWM"),
    Topic("measured", Measured, "10 Hz at most"),
    Topic("breach", Breach, "when it happens"),
    Topic("health", Health, "PWM"),
    Topic("command", Command, "when sent"),
    Topic("ack", Ack, "for each command"),
    Topic("parameter", Parameter, "when set"),
    Topic("test", ValveTest, "when asked for"),
    Topic("mode", Mode, "PWM"),
    Topic("progress", Progress, "PWM"),
    Topic("plan", PlannedPath, "each plan"),
    Topic("advice", Advice, "PWM"),
    Topic("reference", Reference, "PWM"),
    Topic("emulation", Emulation, "PWM, in `scaled_orbit`"),
    Topic("demand", Demand, "PWM"),
    Topic("wrench", Wrench, "PWM"),
    Topic("pulses", Pulses, "PWM"),
    Topic("valves", Valves, "PWM"),
    Topic("timing", Timing, "1 Hz"),
    Topic("late", Late, "each late cycle"),
    Topic("call", Call, "each call"),
    Topic("failure", Failure, "when it happens"),
    Topic("event", Event, "when raised"),
    Topic("truth", Truth, "10 Hz, and at the end", onboard=False),
    Topic("true_obstacles", TrueObstacles, "with `truth`", onboard=False),
    Topic("true_wheel", TrueWheel, "with `truth`", onboard=False),
    Topic("true_target_wheel", TrueTargetWheel, "with `truth`", onboard=False),
)
# A flown target's own flight software has the same topics. In the run's log they begin with this.
TARGET_PREFIX = "target/"
# Users' code publishes any map with a `t`, on topics that begin with this.
USER_PREFIX = "user/"
TOPIC_OF = {topic.type: topic for topic in TOPICS}
