"""The settings of `path`, and its CSV file as people and spreadsheets save it."""

import re

import msgspec
import pytest
from pytest import approx
from support import on_empty_table

from hil.errors import InputError
from hil.scenario.load import load, restore

SCENARIO = """
vehicle = "atmos"
world = "table"
chaser = { position_m = [0, 0] }
steps = [{ do = "path", file = "paths/way.csv" }]
"""
ROWS = "0,0,0,0\n10,0.5,-0.25,90\n20,1,0,180\n"
HEADER = "t,x,y,heading_deg\n"


@pytest.fixture
def loaded(tmp_path):
    def read(content):
        (tmp_path / "paths").mkdir(exist_ok=True)
        raw = content if isinstance(content, bytes) else content.encode()
        (tmp_path / "paths" / "way.csv").write_bytes(raw)
        (tmp_path / "scenario.toml").write_text(SCENARIO)
        return load(tmp_path / "scenario.toml").scenario

    return read


@pytest.mark.parametrize(
    "content",
    [
        HEADER + ROWS,
        ROWS,
        "# my path\n" + (ROWS + "# 30,1,1,0\n").replace(",", " "),
        "\ufeff" + (HEADER + ROWS + ",,,\n").replace("\n", "\r\n"),
        (HEADER + ROWS).replace(",", ";").replace(".", ","),
        ROWS.replace(",", ";").replace(".", ","),
        ("Lap 3\n\n" + HEADER + ROWS).replace(",", "\t").encode("utf-16"),
        "t,x,y,yaw\ns,cm,cm,deg\n0,0,0,0\n10,50,-25,90\n20,100,0,180\n",
        "Y (mm),yaw_rad,X [m],t (ms),vx\n0,0,0,0,1\n-250,1.5707963,.5,1e4,1\n0,3.1415927,1,2e4,1",
        HEADER + "1700000000,0,0,0\n1700000010,0.5,-0.25,90\n1700000020,1,0,180\n",
    ],
)
def test_a_file_means_the_same_however_it_was_saved(loaded, content):
    (step,) = loaded(content).steps
    assert step.times_s == approx((0, 10, 20)) and step.headings_deg == approx((0, 90, 180))
    assert step.points_m == ((0, 0), (0.5, -0.25), (1, 0))


@pytest.mark.parametrize("content", ["x,y\n0,1\n1,0\n", "0,1\n1,0"])
def test_a_file_without_times_gives_waypoints(loaded, content):
    (step,) = loaded(content).steps
    assert (step.points_m, step.times_s, step.headings_deg) == (((0, 1), (1, 0)), None, None)


def test_the_resolved_settings_do_not_need_the_file(loaded, tmp_path):
    scenario = loaded(HEADER + ROWS)
    (tmp_path / "paths" / "way.csv").unlink()
    logged = msgspec.json.decode(msgspec.json.encode(scenario))
    assert restore(logged, {"timeout_s": 99}).steps == scenario.steps
    with pytest.raises(InputError, match=r"steps\[0\].file .* there is no file"):
        load(tmp_path / "scenario.toml")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "is empty"),
        (HEADER, "has 0 rows"),
        (HEADER + "0,0,0,0\n", "needs at least two"),
        (HEADER + ROWS.replace("0.5", "NaN"), "line 3 has 'NaN' for x, which is not a number"),
        (HEADER + ROWS.replace("0.5", "1e999"), "line 3 has '1e999' for x"),
        (HEADER + ROWS.replace("10,", "#DIV/0!,"), "line 3 has '#DIV/0!' for t"),
        ("0,oops,0,0\n" + ROWS[8:], "line 1 has 'oops' for x"),
        (HEADER + ROWS + "15,1,1,0\n", "line 5 is at 15 s, and must be later than 20 s"),
        (HEADER + ROWS + "30,1\n", "line 5 has 2 cells"),
        (HEADER + ROWS.replace("0.5", "0,5"), "a decimal comma needs another separator"),
        (HEADER + ROWS.replace("0.5", "500"), "row 2 of paths/way.csv (500, -0.25), at 10 s"),
        (HEADER + ROWS.replace("20,", "2000,"), "lasts 2000 s, and timeout_s is 600"),
        ("t,x,y,yaw\n0,0,0,0\n9,1,0,1.57\n", "degrees or radians"),
        ("t,x,y,phi\n" + ROWS, "no column for the heading, unless it is 'phi'"),
        ("zeit,x,y\n0,0,0\n9,1,0\n", "no column for the time, unless it is 'zeit'"),
        ("t,x,z\n0,0,0\n9,1,0\n", "no column for y"),
        ("a,b,c\n0,0,0\n9,1,0\n", "line 1 is 'a,b,c', which names no columns x and y"),
        ("t,x (yd),y\n0,0,0\n9,1,0\n", "is in 'yd'"),
        (b"PK\x03\x04\x14\0\0\0\x08", "is not text"),
        pytest.param("0,0\n" * 20_001, "needs 1 to 20,000", id="rows"),
        pytest.param("0" * 5_000_001, "over the limit", id="bytes"),
    ],
)
def test_a_bad_file_is_named_with_its_line(loaded, content, words):
    with pytest.raises(InputError, match=r"steps\[0\].file .*" + re.escape(words)):
        loaded(content)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({}, "needs points_m or a file"),
        ({"points_m": [[0, 0]], "file": "a.csv"}, "points_m cannot be given with file"),
        ({"points_m": [[0, 0]], "headings_deg": [0, 1]}, "has 2 entries, and points_m has 1"),
        ({"points_m": [[0, 0], [1, 0]], "times_s": [3, 3]}, "must be later than 3"),
        ({"points_m": [[0, 0], [1.9, 0]]}, "points_m[1] (1.9, 0) is 0.130 m too far out"),
    ],
)
def test_bad_settings_are_named(settings, words):
    with pytest.raises(InputError, match=re.escape(words)):
        load(on_empty_table({"do": "path"} | settings))
