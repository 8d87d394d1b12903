import csv
import json
import signal
import subprocess
import sys

import matplotlib.image
import msgpack
import numpy as np
import pytest
from mcap.exceptions import EndOfFile
from mcap.reader import NonSeekingReader, make_reader
from pytest import approx
from scipy.io import loadmat
from support import COMMAND, softdock_cli, wait_for

import softdock
from ground.logs.export import write_csv

SHORT = ("--set", 'steps=[{do="hold", for_s=1}]')


@pytest.fixture(scope="module")
def docking(tmp_path_factory):
    out = tmp_path_factory.mktemp("docking")
    return out, softdock_cli(
        "run", "--json", "--seed", 3, "--set", "target.spin_deg_s=8", "--out", out
    )


def test_json_is_the_summary_and_nothing_else(docking):
    out, result = docking
    summary = json.loads(result.stdout)
    assert (result.returncode, result.stderr) == (0, "")
    assert summary == json.loads((out / "summary.json").read_text())
    assert (summary["scenario"], summary["seed"], summary["outcome"]) == ("table-dock", 3, "docked")
    assert {
        "success",
        "reason",
        "duration_s",
        "wall_s",
        "delta_v_m_s",
        "min_clearance_m",
        "log",
    } < set(summary)
    assert set(summary["contact"]) == {
        "time_s",
        "lateral_m",
        "closing_m_s",
        "lateral_m_s",
        "angle_deg",
    }
    assert matplotlib.image.imread(out / "report.png").std() > 0.05


def test_the_log_opens_with_only_mcap_and_msgpack(docking):
    with (docking[0] / "log.mcap").open("rb") as file:
        reader = make_reader(file)
        read = [(s, msgpack.unpackb(m.data)) for s, _, m in reader.iter_messages(["truth"])]
        facts = {record.name: record.metadata for record in reader.iter_metadata()}
    assert "position" in str(json.loads(read[0][0].data))
    assert read[0][1]["position"] == [-1.4, -1.0, 0.0]
    assert (facts["run"]["format"], facts["run"]["seed"]) == ("1", "3")
    assert json.loads(facts["run"]["settings"])["target"]["spin_deg_s"] == 8
    log = softdock.read_log(docking[0])
    assert log.complete and log.summary["outcome"] == "docked"
    assert log["truth"]["position"].tolist() == [message["position"] for _, message in read]


def test_a_run_never_overwrites_another(docking, tmp_path):
    before = (docking[0] / "log.mcap").read_bytes()
    result = softdock_cli("run", "--out", docking[0])
    assert result.returncode == 2 and "already holds log.mcap" in result.stderr
    assert (docking[0] / "log.mcap").read_bytes() == before


def test_runs_in_the_same_second_get_their_own_folders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    logs = {softdock.run(overrides={"timeout_s": 0.1}, report=False).log for _ in range(4)}
    assert len(logs) == len(list(tmp_path.glob("runs/*/log.mcap"))) == 4


def test_a_failed_mission_says_why_and_exits_1(tmp_path):
    result = softdock_cli("run", "--set", "target.spin_deg_s=60", cwd=tmp_path)
    assert result.returncode == 1 and "Refused: no plan for dock: at 60.0°/s" in result.stdout
    assert "Step 2 of 2: dock" in result.stderr
    assert len(list(tmp_path.glob("runs/*/report.png"))) == 1


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "table-dok"], "did you mean table-dock?"),
        (["run", "--set", "vehicle.mass_kg=-1"], "vehicle.mass_kg is -1"),
        (["run", "--set", "oops"], "key.path=VALUE"),
        (["run", "--seed", "-1"], "the seed is -1"),
        (["run", "--seed", "x"], "--seed"),
        (["run", "--out", "/dev/null/run"], "cannot be written"),
        (["check", "--set", "target.spin_deg_s=nan"], "target.spin_deg_s is nan"),
        (["check", "--set", "a\x1b[2J=1"], "a\\x1b[2J is not a setting"),
        (["new", "x", "--from", "nothing"], "is not bundled"),
        (["export", "missing.mcap"], "cannot be read"),
        (["export", __file__], "is not a Softdock log"),
    ],
)
def test_bad_input_is_one_line_and_exit_2_and_writes_nothing(tmp_path, arguments, words):
    result = softdock_cli(*arguments, "--json", cwd=tmp_path)
    assert result.returncode == 2
    assert words in result.stderr and result.stderr.count("\n") == 1
    assert json.loads(result.stdout)["success"] is False
    assert not list(tmp_path.iterdir())


def test_list_new_check_and_run_a_copy(tmp_path):
    listed = json.loads(softdock_cli("list", "--json").stdout)
    assert {"atmos", "spot", "freeflyer"} <= set(listed["vehicles"])
    assert "floor-spin-up" in softdock_cli("list").stdout
    name = "my [b] $x^$ 港"
    assert softdock_cli("new", name, cwd=tmp_path).returncode == 0
    assert softdock_cli("new", "ours", "--from", "spot", cwd=tmp_path).returncode == 0
    assert "already exists" in softdock_cli("new", name, cwd=tmp_path).stderr
    assert f"{name} is valid" in softdock_cli("check", name, cwd=tmp_path).stdout
    result = softdock_cli("run", name, "--set", "vehicle=ours.toml", *SHORT, "--json", cwd=tmp_path)
    assert (json.loads(result.stdout)["scenario"], result.stderr) == (name, "")


def test_help_imports_nothing_heavy():
    program = "import sys, ground.cli.main; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert not {"numpy", "zmq", "matplotlib", "scipy", "mcap"} & set(loaded)


def test_export(docking, tmp_path):
    log = softdock.read_log(docking[0])
    for form in ("csv", "mat"):
        assert (
            softdock_cli("export", docking[0], "--format", form, "--out", tmp_path).returncode == 0
        )
    truth = np.genfromtxt(tmp_path / "truth.csv", delimiter=",", names=True)
    assert truth["attitude_w"].tolist() == log["truth"]["attitude"][:, 0].tolist()
    poses = np.genfromtxt(tmp_path / "sensors_chaser.csv", delimiter=",", names=True)
    assert poses["position_x"][0] == approx(-1.4, abs=0.005)
    matlab = loadmat(tmp_path / "log.mat", simplify_cells=True)
    assert matlab["valves"]["on_time"].tolist() == log["valves"]["on_time"].tolist()
    assert list(matlab["event"]["text"]) == list(log["event"]["text"])
    assert "already holds" in softdock_cli("export", docking[0], "--out", tmp_path).stderr
    assert "has no topic 'nva'" in softdock_cli("export", docking[0], "--topic", "nva").stderr


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    with (tmp_path / "t.csv").open("w", newline="") as file:
        write_csv(file, {"t": np.array([-1.0]), "text": np.array(["=1+1,\n2"], dtype=object)})
    with (tmp_path / "t.csv").open(newline="") as file:
        assert list(csv.reader(file)) == [["t", "text"], ["-1.0", "'=1+1,\n2"]]


def test_a_log_cut_anywhere_reads_up_to_the_cut(docking, tmp_path):
    whole, counts = (docking[0] / "log.mcap").read_bytes(), []
    for cut in sorted(np.random.default_rng(0).integers(50_000, 300_000, 25)):
        (tmp_path / "log.mcap").write_bytes(whole[:cut])
        log = softdock.read_log(tmp_path, ["nav"])
        assert not log.complete and log.summary is None
        counts.append(len(log["nav"]["t"]))
    assert counts == sorted(counts) and counts[0] > 0


@pytest.fixture
def in_flight(tmp_path):
    """A real-time run, once it is flying its plan."""
    command = [
        *COMMAND,
        "run",
        "--realtime",
        "--json",
        "--out",
        tmp_path,
        "--set",
        "steps.0.for_s=0",
    ]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as run:
        log = tmp_path / "log.mcap"
        wait_for(lambda: log.exists() and log.stat().st_size and "plan" in softdock.read_log(log))
        yield run
        run.kill()


def test_the_log_survives_kill_9(in_flight, tmp_path):
    in_flight.kill()
    in_flight.wait()
    times = []
    with (tmp_path / "log.mcap").open("rb") as file, pytest.raises(EndOfFile):
        for _, _, message in NonSeekingReader(file).iter_messages(["nav"], log_time_order=False):
            times.append(msgpack.unpackb(message.data)["t"])
    assert times[-1] >= softdock.read_log(tmp_path)["plan"]["t"][0]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_ends_the_run_safely(in_flight, tmp_path, number):
    in_flight.send_signal(number)
    output, errors = in_flight.communicate(timeout=120)
    log = softdock.read_log(tmp_path)
    assert (in_flight.returncode, json.loads(output)["outcome"], errors) == (1, "aborted", "")
    assert log.complete and "abort" in log["mode"]["mode"] and log["mode"]["mode"][-1] == "safe"
    assert log["truth"]["velocity"][-1] == approx([0, 0, 0])


def test_a_second_ctrl_c_sets_down(in_flight, tmp_path):
    in_flight.send_signal(signal.SIGINT)
    in_flight.send_signal(signal.SIGTERM)
    in_flight.communicate(timeout=120)
    assert list(softdock.read_log(tmp_path)["command"]["name"]) == ["abort", "estop"]
