"""The testbed file: what one lab has plugged in, and how its room is laid out."""

from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, field
from msgspec.structs import replace

from fsw.config.settings import Pair, Settings, Triple, doc
from hil.errors import InputError
from hil.plant.fault_settings import Fault
from hil.scenario import files
from hil.scenario.table.schema import TableScenario
from hil.scenario.validate import Key, SettingError, describe, expect, spell, validate

MOST_VALVES = 16
BAUD = 500_000
LAMP_PIN = 13
Axis = Literal["x", "y", "z", "-x", "-y", "-z"]
Source = Literal["natnet", "vicon", "qualisys", "vrpn", "mock", "mavlink", "msgpack"]
# These send to us; the others are servers.
LISTENED_TO = ("mavlink", "msgpack")


class Board(Settings, frozen=True, kw_only=True):
    device: Annotated[str, doc("Serial device; one under `/dev/serial/by-id/` survives a replug")]
    baud: Annotated[Literal[115200, 250000, 500000], doc("Baud rate of the firmware")] = 500_000


class Wiring(Settings, frozen=True, kw_only=True):
    valve_pins: Annotated[
        tuple[int, ...],
        Meta(description="In the vehicle file's order", min_length=1, max_length=MOST_VALVES),
    ] = tuple(range(22, 38))
    bearings_pin: Annotated[int, doc("Pin of the air bearings' valve; 0 if not wired")] = 38
    latch_pin: Annotated[int, doc("Pin that closes the latch; 0 if not wired")] = 39
    stop_pin: Annotated[int, doc("Pin of a normally closed stop switch to ground, or 0")] = 2
    latch_switch_pin: Annotated[
        int, doc("Pin of a switch that closes to ground when the latch holds, or 0")
    ] = 0
    active_low: Annotated[tuple[int, ...], doc("The output pins that are on when low")] = ()
    on_silence: Annotated[
        Literal["set_down", "float"], doc("What the air bearings do when the computer falls silent")
    ] = "set_down"
    tank_input: Annotated[int, doc("Pressure input; 0 is A0", ge=0, le=15)] | None = None
    tank_sensor_bar: Annotated[Pair, doc("What the sensor means by 0 V and by 5 V")] = (0.0, 250.0)
    tank_bar: Annotated[Pair, doc("Pressures at which the tank is empty, and full")] = (10.0, 200.0)


class Poses(Settings, frozen=True, kw_only=True):
    source: Annotated[Source, doc("The motion-capture system")]
    address: Annotated[
        str, doc("The server's `host` or `host:port`; for mavlink and msgpack, where to listen")
    ]
    chaser: Annotated[str, doc("The body's name or number; for mavlink, the sender's system id")]
    target: Annotated[str, doc("The target's name or number, if there is one")] | None = None
    up: Annotated[Axis, doc("If left out: y for natnet, -z for mavlink, else z")] | None = None
    units: Annotated[Literal["m", "cm", "mm"], doc("Unit of the positions sent")] = "m"
    origin: Annotated[Triple, doc("The scenario's origin, in the source's axes and units")] = (
        0.0,
        0.0,
        0.0,
    )
    heading_deg: Annotated[
        float, doc("Angle from the room's x axis to the scenario's, anticlockwise")
    ] = 0
    height_difference_m: Annotated[
        float, doc("How far the target's markers are above the chaser's", ge=-10, le=10)
    ] = 0.0
    multicast: (
        Annotated[str, doc("For natnet, the `group:port` to join; if left out, unicast")] | None
    ) = None
    options: Annotated[dict[str, str], doc("Passed to the `motioncapture` library")] = field(
        default_factory=dict
    )


class Gyro(Settings, frozen=True, kw_only=True):
    device: Annotated[str, doc("A serial device that sends `HIGHRES_IMU`")]
    baud: Annotated[int, doc("Bits a second", ge=9600, le=4_000_000)] = 921_600
    up: Annotated[Axis, doc("Which of its axes points up")] = "-z"


class Testbed(Settings, frozen=True, kw_only=True):
    description: Annotated[str, doc("A description, in one line")] = ""
    board: Board
    wiring: Wiring | None = None
    poses: Poses
    gyro: Gyro | None = None
    injects: Annotated[tuple[Fault, ...], doc("Written by a rig: the faults that it injects")] = ()


def load_testbed(source: str | Path, scenario: TableScenario) -> Testbed:
    """Devices are found relative to the file."""
    path = files.find("testbed", str(source), Path())
    settings = files.read_toml(path)
    _spell_out_numbers(settings.get("poses"))
    try:
        validate(settings, describe(Testbed))
        testbed = msgspec.convert(settings, Testbed)
        _check_poses(testbed.poses)
        if testbed.wiring:
            _check_wiring(testbed.wiring, len(scenario.vehicle.thrusters))
    except SettingError as error:
        raise InputError(f"{path}: {spell(error.key)} {error.problem}") from None
    except msgspec.ValidationError as error:
        raise InputError(f"{path}: {str(error).replace('`$.', '`')}") from None
    board, gyro = testbed.board, testbed.gyro
    board = replace(board, device=str(path.parent.absolute() / board.device))
    gyro = gyro and replace(gyro, device=str(path.parent.absolute() / gyro.device))
    return replace(testbed, board=board, gyro=gyro)


def split_address(address: str, usual_port: int = 0) -> tuple[str, int]:
    host, _, port = address.partition(":")
    return host, int(port or usual_port)


def _spell_out_numbers(poses: Any) -> None:
    for body in ("chaser", "target"):
        if isinstance(poses, dict) and type(poses.get(body)) is int:
            poses[body] = str(poses[body])


def _check_poses(poses: Poses) -> None:
    for name, address, needs_port in (
        ("address", poses.address, poses.source in LISTENED_TO),
        ("multicast", poses.multicast, False),
    ):
        if address is not None:
            host, colon, port = address.partition(":")
            has_port = port.isdecimal() and len(port) <= 5 and 0 < int(port) < 65536
            sound = bool(host) and host.isprintable() and (has_port or not (colon or needs_port))
            expect(sound, address, ("poses", name), "host:port" + " or host" * (not needs_port))
    expect(poses.target != poses.chaser, poses.target, ("poses", "target"), "another body")
    for name, body in (("chaser", poses.chaser), ("target", poses.target)):
        if poses.source == "mavlink" and body is not None:
            expect(body in map(str, range(256)), body, ("poses", name), "a system id, 0 to 255")


def _check_wiring(wiring: Wiring, valves: int) -> None:
    used = enumerate(wiring.valve_pins[:valves])
    pins: dict[Key, int] = {("wiring", "valve_pins", valve): pin for valve, pin in used}
    if wiring.valve_pins != Wiring().valve_pins and len(wiring.valve_pins) != valves:
        problem = f"has {len(wiring.valve_pins)} pins, and the vehicle has {valves} valves"
        raise SettingError(("wiring", "valve_pins"), problem)
    for name in ("bearings_pin", "latch_pin", "stop_pin", "latch_switch_pin"):
        if getattr(wiring, name):
            pins["wiring", name] = getattr(wiring, name)
    # A0 is also pin 54.
    taken = {} if wiring.tank_input is None else {54 + wiring.tank_input: "wiring.tank_input"}
    for key, pin in pins.items():
        usable = 2 <= pin <= 69 and pin != LAMP_PIN
        expect(usable, pin, key, "from 2 to 69, but not 13, which the bootloader blinks")
        expect(pin not in taken, pin, key, f"another pin than {taken.get(pin)}")
        taken[pin] = spell(key)
    for index, pin in enumerate(wiring.active_low):
        is_output = pin in pins.values() and pin not in (wiring.stop_pin, wiring.latch_switch_pin)
        expect(is_output, pin, ("wiring", "active_low", index), "the pin of an output")
    for name in ("tank_sensor_bar", "tank_bar"):
        low, high = getattr(wiring, name)
        wanted = "a lower and then a higher pressure, within 1000 bar"
        expect(-1000 <= low < high <= 1000, [low, high], ("wiring", name), wanted)
