"""The step `path`, flown and judged by the plant's truth."""

import numpy as np
import pytest
from pytest import approx
from support import heading, on_empty_table, plane, turn

import softdock

SLOW = pytest.mark.slow
TOPICS = ["truth", "progress", "plan", "reference", "event"]
TARGET = {"position_m": [0, 0], "body_radius_m": 0.3, "panel_reach_m": 0.7, "panel_width_m": 0.2}
# Of `atmos`: two thrusters of 1.4 N on 17.8 kg.
THRUST_M_S2 = 2.8 / 17.8


def path(**settings):
    return {"do": "path"} | settings


def pairs(points):
    return np.c_[np.real(points), np.imag(points)].tolist()


def circle(radius, lap_s, share=1.0, centre=0):
    """At a steady speed from its first row to its last, and rounded to millimetres."""
    times = np.arange(0, share * lap_s + 0.01, 0.1)
    angles = 2 * np.pi * times / lap_s
    points = np.round(centre + radius * np.exp(1j * angles), 3)
    return path(points_m=pairs(points), times_s=times, headings_deg=np.degrees(turn(angles)))


def starting(x, y):
    return {"chaser": {"position_m": [x, y]}}


def flown(fly, *steps, **settings):
    summary, log = fly(scenario=on_empty_table(*steps, **settings), topics=TOPICS)
    return summary, log, plane(log["truth"]["position"])


def test_it_passes_each_waypoint_at_its_heading_without_stopping(fly):
    points, headings = np.array([0.6, 0.6 + 0.6j, 0.6j]), [60, 170, -150]
    step = path(points_m=pairs(points), headings_deg=headings, speed_m_s=0.15)
    summary, log, places = flown(fly, step)
    truth, nearest = log["truth"], np.abs(places[:, None] - points).argmin(axis=0)
    speeds = np.abs(plane(truth["velocity"]))
    assert summary.outcome == "completed" and np.abs(places[nearest] - points).max() < 0.01
    assert np.degrees(heading(truth["attitude"][nearest])) % 360 == approx([60, 170, 210], abs=3)
    assert speeds[nearest[0] : nearest[1]].min() > 0.04 and speeds.max() < 0.16
    assert abs(places[-1] - points[-1]) < 0.01
    assert np.abs(plane(log["reference"]["acceleration"])).max() < 0.75 * THRUST_M_S2
    planned = np.interp(truth["t"], log["plan"]["times"][0], plane(log["plan"]["positions"][0]))
    assert np.abs(planned - places).max() < 0.015


@SLOW
def test_waypoints_at_the_edge_are_joined_by_a_curve_that_stays_on_the_table(fly):
    points = np.array([1.76 + 0.7j, 1.76 + 1.76j, 0.7 + 1.76j])
    summary, _, places = flown(fly, path(points_m=pairs(points)), **starting(1.5, 0.5))
    assert summary.outcome == "completed" and np.abs(pairs(places)).max() < 1.78
    assert np.abs(places[:, None] - points).min(axis=0).max() < 0.01


@SLOW
def test_a_timed_file_is_reached_and_flown_on_time_though_it_begins_and_ends_moving(fly, tmp_path):
    lap, file = circle(0.5, 30, share=0.6), tmp_path / "lap.csv"
    rows = np.c_[lap["times_s"] + 100, lap["points_m"], lap["headings_deg"]]
    np.savetxt(file, rows, "%.3f", ",", header="t,x,y,heading_deg", comments="")
    summary, log, places = flown(fly, path(file=str(file)), world="lab", **starting(0.2, 0.1))
    truth, points = log["truth"], plane(np.array(lap["points_m"]))
    began = log["progress"]["t"][log["progress"]["phase"] == "path"][0]
    errors = np.interp(began + lap["times_s"], truth["t"], places) - points
    # The phase is reported up to a period after it begins, which is 10 mm at this speed.
    assert summary.outcome == "completed" and np.abs(errors).max() < 0.02
    assert abs(places[-1] - points[-1]) < 0.01
    assert turn(heading(truth["attitude"][-1]) - 1.2 * np.pi) == approx(0, abs=0.03)


def test_a_controller_s_preview_is_the_reference_that_then_comes():
    scenario, seen = on_empty_table(path(points_m=[[0.2, 0], [0.3, 0.2]])), []
    with softdock.Simulation(scenario, log=False) as sim:
        while not sim.done:
            seen.append([sim.reference.at(dt).position[:2] for dt in (0.0, 2.0)])
            sim.step()
    now, ahead = plane(np.array(seen)).T
    moving = np.flatnonzero(np.abs(now - now[0]) > 1e-4)[0]
    # The preview is interpolated between samples.
    assert sim.summary.success and ahead[moving:-20] == approx(now[moving + 20 :], abs=1e-3)


@pytest.mark.parametrize(
    ("step", "settings", "words"),
    [
        (path(points_m=[[0, 0], [1, 0]], times_s=[2, 5]), {}, ["points_m[", "% of the thrust"]),
        (circle(1, 12), {}, ["% of the thrust"]),
        (circle(1, 40) | {"speed_m_s": 0.1}, {}, ["moves at 0.157 m/s"]),
        (circle(0.8, 60, centre=0.7), {"target": TARGET} | starting(-1.4, 0), [" s, near"]),
        (
            path(points_m=[[-1.4, 0], [1.4, 0]]),
            {"target": TARGET} | starting(-1.4, 1),
            ["on the way to points_m[1] (1.4, 0)", "the target's body"],
        ),
        (
            path(points_m=[[0.3, 0], [1.7, 0]], times_s=[0, 20]),
            {"obstacles": [{"name": "the pillar", "position_m": [1, 0.2], "radius_m": 0.1}]},
            ["at 9.", "the pillar"],
        ),
        (path(points_m=[[1, 0]], speed_m_s=0.001), {"timeout_s": 30}, ["timeout"]),
    ],
)
def test_what_cannot_be_flown_is_refused_before_moving(fly, step, settings, words):
    summary, _, places = flown(fly, step, **settings)
    assert summary.outcome == "refused" and all(word in summary.reason for word in words)
    assert np.abs(places - places[0]).max() < 0.01


def test_a_refusal_names_the_time_of_a_corner_that_is_too_sharp(fly):
    times = np.arange(0, 12.01, 0.1)
    points = 0.1 * (np.minimum(times, 7) + 1j * np.maximum(times - 7, 0))
    summary, _, _ = flown(fly, path(points_m=pairs(points), times_s=times + 20))
    assert "at 27.0 s, near points_m[70] (0.7, 0), it needs" in summary.reason


@SLOW
def test_a_timed_path_is_given_up_when_the_target_moves_into_it(fly):
    changes = [{"at_s": 8, "velocity_m_s": [0, -0.03]}, {"at_s": 24, "velocity_m_s": [0, 0]}]
    step = path(points_m=[[-1.5, -1.2], [1.5, -1.2]], times_s=[0, 60])
    target = TARGET | {"changes": changes}
    summary, _, _ = flown(fly, step, target=target, **starting(-1.5, -1.2))
    assert summary.outcome == "aborted" and "the path ahead now" in summary.reason
    assert summary.min_clearance_m > 0.02


@SLOW
def test_it_waits_for_a_moving_obstacle_to_cross(fly):
    cart = {"position_m": [0.7, -0.5], "radius_m": 0.15, "velocity_m_s": [0, 0.05]}
    step = path(points_m=[[0, 0], [1.4, 0]], times_s=[0, 16])
    summary, log, places = flown(fly, step, obstacles=[cart])
    apart = np.abs(places - (0.7 - 0.5j + 0.05j * log["truth"]["t"]))
    assert summary.outcome == "completed" and "waiting" in log["progress"]["phase"]
    assert apart.min() > 0.15 + 0.25


@SLOW
def test_a_floating_target_flies_a_path_from_a_file(fly, tmp_path):
    (file := tmp_path / "target.csv").write_text("x,y\n1,0.4\n0.6,0.6\n")
    target = {"vehicle": "atmos", "position_m": [1, 0], "steps": [path(file=str(file))]}
    hold = {"do": "hold", "for_s": 20}
    summary, log, _ = flown(fly, hold, target=target, **starting(-1.2, 0))
    places = plane(log["truth"]["target_position"])
    assert summary.success and np.abs(places - (1 + 0.4j)).min() < 0.01
    assert abs(places[-1] - (0.6 + 0.6j)) < 0.01
