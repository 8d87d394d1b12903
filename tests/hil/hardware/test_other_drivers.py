"""Preflight and a flight on hardware, through drivers that are not Softdock's own."""

import time

import pytest
from msgspec.structs import replace

from hil.drivers.protocols import BoardState, Drivers, Fittings
from hil.lab import preflight
from hil.lab.flight import HardwareFlight
from hil.lab.port import HardwarePort
from hil.scenario.load import load

LOADED = load("table-dock", {"steps": [{"do": "hold", "for_s": 1}], "vehicle.gyro": False})


class PlantDriver:
    """The valves and the cameras of a plant that runs on the monotonic clock."""

    descriptor = listener = pressure_bar = None
    mismatch, has_tank_sensor, state = "", False, BoardState()
    fittings, checks, failure = Fittings(), list, ""

    def __init__(self, *, blind=False):
        self.plant, self.began, self.blind = LOADED.scenario.make_plant(0), time.monotonic(), blind

    def service(self, now):
        self.plant.advance(now - self.began)

    def write(self, now, valves):
        self.state = BoardState(valves.armed, valves.bearings, valves.latch)
        self.plant.write(replace(valves, t=self.plant.t))

    def link(self, t):
        return self.plant.link(t)

    def drain(self, origin):
        seen = self.plant.read(time.monotonic() - self.began)
        bodies = seen.chaser, [] if self.blind else seen.target
        return [[replace(p, t=p.t + self.began - origin) for p in poses] for poses in bodies]

    def obstacles(self):
        return {}

    def why_unseen(self, body):
        return f"a cloth is over the {body}"


def test_they_pass_preflight_and_fly(tmp_path):
    driver = PlantDriver()
    with HardwarePort(Drivers(driver, driver, None, "a plant")) as port:
        assert not preflight.failures(preflight.check(port, LOADED.scenario.for_flight(), tmp_path))
        summary = HardwareFlight(LOADED, 0, tmp_path / "log.mcap", port).run()
    assert summary.outcome == "completed"
    assert summary.delta_v_m_s == pytest.approx(driver.plant.delta_v, rel=0.3)
    assert driver.plant.delta_v > 0 and not (driver.state.armed or driver.plant.floater.floating)


def test_preflight_gives_a_drivers_own_reason(tmp_path, monkeypatch):
    monkeypatch.setattr(preflight, "LONGEST_CHECK_S", 0.0)
    driver = PlantDriver(blind=True)
    with HardwarePort(Drivers(driver, driver, None, "a plant")) as port:
        failed = preflight.failures(preflight.check(port, LOADED.scenario.for_flight(), tmp_path))
    assert failed[0] == ("target's poses", "FAILED", "a cloth is over the target")


def test_preflight_says_what_is_lost_without_a_gyro(tmp_path):
    driver, config = PlantDriver(), load("table-dock").scenario.for_flight()
    with HardwarePort(Drivers(driver, driver, None, "a plant")) as port:
        checks = preflight.check(port, config, tmp_path)
    assert ("gyro", "note", "the testbed has none, so turns are seen by poses alone") in checks
