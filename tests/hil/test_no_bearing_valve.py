"""A vehicle whose driver cannot close the air bearings, so that only thrust can stop it."""

import numpy as np
import pytest
from lab import SHORT
from msgspec.structs import replace
from support import on_empty_table, scenario

from hil.drivers.protocols import Fittings
from hil.lab.fittings import fitted, losses, own_delay
from hil.scenario.load import load
from hil.simulation import SimulatedFlight

AFLOAT = {"vehicle.bearing_valve": False}


def commanded(orders, settings, **options):
    """`orders` maps times to commands. Gives the summary, the plant, and the warnings."""
    said, loaded = [], load(settings, AFLOAT | {"vehicle.stop_switch": False})
    with SimulatedFlight(loaded, 3, None, **options) as flight:
        while not flight.done:
            t = flight.step(lambda mode, progress, events: said.extend(events))
            if order := orders.pop(round(t, 2), None):
                flight.command(order[0], **order[1])
    return flight.summary, flight.plant, [event.text for event in said if event.level != "info"]


def test_set_down_brings_it_to_rest_before_the_valves_close():
    move = {"do": "goto", "position_m": [1.5, 0.0], "in_s": 10}
    summary, plant, said = commanded({6.0: ("set_down", {})}, on_empty_table(move))
    assert (summary.outcome, summary.reason) == ("aborted", "the operator stopped the vehicle")
    assert (
        plant.floater.floating
        and abs(plant.chaser.velocity) < 0.01
        and plant.chaser.position.real > 0.3
    )
    assert "no stop switch" in said[0] and "catch it" in said[-1]


@pytest.mark.parametrize(("vehicle", "speed"), [("atmos", 0.15), ("freeflyer", 0.08)])
def test_the_geofence_brakes_a_drift_by_thrust(vehicle, speed):
    settings = on_empty_table({"do": "hold", "for_s": 1}, vehicle=vehicle)
    settings["chaser"]["velocity_m_s"] = [speed, 0.0]
    orders = {1.0: ("arm", {}), 1.4: ("float", {"hold": False})}
    summary, plant, _ = commanded(orders, settings, autostart=False)
    assert (summary.outcome, summary.faults) == ("aborted", ("geofence",))
    assert plant.floater.floating and abs(plant.chaser.velocity) < 0.01 and summary.min_edge_m > 0


def test_with_no_thrust_the_operator_is_told_to_catch_it(fly):
    summary, _ = fly(AFLOAT | {"faults": [{"kind": "gas_off", "at_s": 0}]}, topics=["mode"])
    assert "no thrust" in summary.reason and "catch it now" in summary.reason


def test_blind_it_brakes_by_dead_reckoning(fly):
    settings = on_empty_table({"do": "goto", "position_m": [1.5, 0.0], "in_s": 20})
    faults = [{"kind": "pose_dropout", "at_s": 10, "for_s": 100}]
    summary, log = fly(AFLOAT | {"faults": faults}, settings, topics=["truth"])
    speed = np.linalg.norm(log["truth"]["velocity"], axis=1)
    assert "blind" in summary.faults and speed[-1] < 0.02 < 0.08 < speed.max()


def test_flight_code_and_the_operator_are_told_what_a_driver_lacks():
    whole, bare = scenario(), Fittings(False, False, False, delay_s=(0.0, 0.1))
    assert fitted(whole, Fittings()) == whole and not list(
        losses(whole.vehicle, Fittings(), docks=True)
    )
    lacking = {"bearing_valve": False, "latch": False, "stop_switch": False}
    lacking |= {"valve_delay_s": 0.005 + 0.05, "valve_delay_spread_s": 0.05}
    assert fitted(whole, bare).for_flight().vehicle == replace(whole.vehicle, **lacking)
    notes = [(c.name, c.result) for c in losses(whole.vehicle, bare, docks=True)]
    assert notes == [("air bearings", "note"), ("latch", "note"), ("stop switch", "note")]


def test_a_drivers_delay_is_not_written_into_the_vehicle_file():
    timer = Fittings(delay_s=(0.0, 0.1))
    assert [own_delay(seen, 0.005, timer) for seen in (0.002, 0.06, 0.14)] == pytest.approx(
        [0.002, 0.005, 0.04]
    )
    assert own_delay(0.04, 0.005, Fittings()) == 0.04


def test_with_no_latch_the_ports_push_is_not_learned_as_a_tilt_or_a_loss_of_thrust(fly):
    """Or the vehicle would seem too weak to back out, and would leave sideways."""
    summary, log = fly(SHORT | {"vehicle.latch": False, "world": "lab"}, topics=["learned"])
    learned, at = log["learned"], summary.contact.time_s
    before, after = np.searchsorted(learned["t"], [at - 0.5, at + 0.8])
    assert np.linalg.norm(learned["drift"][after] - learned["drift"][before]) < 0.002
    assert learned["changes"][after] == learned["changes"][before]
