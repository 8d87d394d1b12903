import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT

from hil.errors import InputError
from hil.scenario import files
from hil.scenario.load import load, parse_overrides

DOCK = (ROOT / "configs/scenarios/table-dock.toml").read_text()
ATMOS = (ROOT / "configs/vehicles/atmos.toml").read_text()


def message(path, overrides=None):
    with pytest.raises(InputError) as caught:
        load(path, overrides)
    assert "\n" not in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize("name", files.bundled("scenario"))
def test_every_bundled_scenario_loads(name):
    assert load(name).scenario.description


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (
            "spin_deg_s = 3.0",
            "spin_deg = 3",
            "target.spin_deg is not a setting (did you mean spin_deg_s?)",
        ),
        ("spin_deg_s = 3.0", "spin_deg_s = nan", "target.spin_deg_s is nan"),
        ("spin_deg_s = 3.0", 'spin_deg_s = "3"', 'target.spin_deg_s is "3", and must be a number'),
        ("spin_deg_s = 3.0", "spin_deg_s = true", "target.spin_deg_s is true"),
        ("spin_deg_s = 3.0", "spin_deg_s = 3,0", "spin_deg_s = 3,0"),
        ("body_radius_m = 0.2", "", "target.body_radius_m is missing"),
        ('vehicle = "atmos"', "", "vehicle is missing"),
        ('vehicle = "atmos"', 'vehicle = "atmoss"', "did you mean atmos?"),
        ("[-1.4, -1.0]", "[-1.4]", "chaser.position_m is [-1.4], and must be a list of 2"),
        ("[-1.4, -1.0]", "[0.1, 0]", "m inside the target"),
        ("[-1.4, -1.0]", "[0.6, 0.35]", "m inside the target"),
        ("[-1.4, -1.0]", "[-1.9, 0]", "0.100 m over the table's edge"),
        ("timeout_s = 400", "timeout_s = 1e9", "timeout_s is 1000000000.0, and must be at most"),
        ('do = "dock"', 'do = "dok"', 'steps[1].do is "dok", and must be one of'),
        ('do = "hold"\nfor_s = 5', 'do = "undock"', "no dock comes before it"),
        ('do = "hold"\nfor_s = 5', 'do = "dock"', "while docked"),
        ('do = "hold"\nfor_s = 5', 'do = "goto"\nposition_m = [3, 0]', "steps[0].position_m"),
        ("closing_m_s = 0.02", "closing_m_s = 0.06", "steps[1].closing_m_s is 0.06"),
        ("closing_m_s = 0.02", "standoff_m = 0.9", "steps[1].standoff_m is 0.9"),
        ("[0.005, 0.05]", "[0.05, 0.005]", "capture.closing_m_s"),
        ('"target.heading_deg" =', '"target.heading" =', "did you mean heading_deg?"),
    ],
)
def test_a_bad_scenario_names_the_file_and_the_key(tmp_path, old, new, words):
    path = tmp_path / "mine.toml"
    path.write_text(DOCK.replace(old, new))
    assert message(path).startswith(f"{path}: ")
    assert words in message(path)


@pytest.mark.parametrize(
    ("vehicle", "words"),
    [
        (ATMOS.replace("= 17.8", "= -17.8"), "mass_kg is -17.8, and must be at least"),
        (re.sub(r".*direction = \[0, -1\].*\n", "", ATMOS), "(x, y, turn) = (0, -1, 0)"),
        (re.sub(r"position_m = \[.*?\]", "position_m = [0, 0]", ATMOS), "cannot control all three"),
        (
            re.sub(
                r"(?s)thrusters = .*",
                "thrusters = [{position_m = [0, 1], direction = [1, 0]}]",
                ATMOS,
            ),
            "cannot control",
        ),
        (ATMOS.replace("direction = [1, 0]", "direction = [0, 0]"), "thrusters[0].direction"),
        (ATMOS.replace("pwm_hz = 10", "pwm_hz = 100"), "min_pulse_s is 0.01"),
    ],
)
def test_a_bad_vehicle_names_its_own_file(tmp_path, vehicle, words):
    (tmp_path / "ours.toml").write_text(vehicle)
    (tmp_path / "mine.toml").write_text(DOCK.replace('"atmos"', '"ours.toml"'))
    assert message(tmp_path / "mine.toml").startswith(f"{tmp_path / 'ours.toml'}: ")
    assert words in message(tmp_path / "mine.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_files_saved_on_windows_or_with_whole_numbers_mean_the_same(tmp_path, encoding, newline):
    for name, text in (("ours", ATMOS), ("mine", DOCK.replace('"atmos"', r"'.\ours.toml'"))):
        text = re.sub(r"(\d)\.0\b", r"\1", text).replace("\n", newline)
        (tmp_path / f"{name}.toml").write_bytes(text.encode(encoding))
    assert load(tmp_path / "mine.toml").scenario == load("table-dock").scenario


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"#" * 1_000_001, "over the limit of 1,000,000 bytes"),
        ("\ndescription = '3°/s'".encode("cp1252"), "line 2 has the byte 0xb0"),
        (b"a = " + b"[" * 100_000, "nested too deeply"),
        (b"", "vehicle is missing"),
    ],
    ids=["large", "code page", "deep", "empty"],
)
def test_unreadable_files(tmp_path, content, words):
    (tmp_path / "mine.toml").write_bytes(content)
    assert words in message(tmp_path / "mine.toml")


def test_a_code_page_in_a_comment_does_no_harm(tmp_path):
    (tmp_path / "mine.toml").write_bytes(f"# 3°/s\n{DOCK}".encode("cp1252"))
    assert load(tmp_path / "mine.toml").scenario == load("table-dock").scenario


def test_overrides_reach_into_parts_and_lists():
    given_as = ["vehicle=spot", "vehicle.mass_kg=13", "steps[0].for_s=2", "steps.1.final_m = 0.1"]
    scenario = load("table-dock", parse_overrides(given_as)).scenario
    assert (scenario.vehicle.pwm_hz, scenario.vehicle.mass_kg) == (5, 13)
    assert (scenario.steps[0].for_s, scenario.steps[1].final_m) == (2, 0.1)
    assert "(with --set): vehicle.mass_kg is -1" in message("table-dock", {"vehicle.mass_kg": -1})
    assert "steps[7] does not exist" in message("table-dock", {"steps.7.for_s": 1})


def test_flight_code_is_told_nothing_of_the_plant():
    hidden = {"chaser.position_m": [1.5, 1], "target.spin_deg_s": 9, "world.hidden.tilt_m_s2": 0}
    assert (
        load("table-dock", hidden).scenario.for_flight() == load("table-dock").scenario.for_flight()
    )


KEYS = [
    "vehicle",
    "vehicle.base",
    "vehicle.thrusters",
    "vehicle.thrusters.0",
    "world",
    "world.size_m",
    "world.poses",
    "steps",
    "steps.0",
    "steps.0.do",
    "target",
    "target.changes",
    "chaser.position_m.1",
    "capture",
    "start",
    "timeout_s.x",
    "dispersions",
    "dispersions.a",
    "0",
    "a..b",
]
values = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["do", "base"]), inner)
    ),
    max_leaves=4,
)


@settings(max_examples=300)
@given(st.sampled_from(KEYS), values)
def test_no_value_gives_anything_but_a_scenario_or_a_message(key, value):
    try:
        assert load("table-dock", {key: value}).scenario.steps
    except InputError as error:
        assert ".toml" in str(error)
