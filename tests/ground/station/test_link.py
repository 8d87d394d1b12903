"""The ground link, over real sockets to a real flight process."""

import json
import re
import signal
import socket
import stat
import sys
import time
from contextlib import suppress

import msgpack
import numpy as np
import pytest
import zmq
from stations import PARKED, free_ports, summary_of
from support import ROOT, wait_for

import softdock
from fsw.config.ground import Ground
from fsw.executive.bus import Bus
from fsw.telemetry.ground_link import GroundLink
from fsw.telemetry.relay import directory
from fsw.telemetry.relay.wire import LinkError
from ground.station.finding import locate
from ground.station.phrases import parse_command

pytestmark = pytest.mark.realtime


def test_an_operator_flies_by_hand_from_the_shell_and_from_python(lab):
    run = lab.fly("--wait", settings=PARKED)
    lab.wire(run).until("nav", lambda nav: nav["t"] > 1)
    declined = lab.cli("send", "arm", typed="n\n")
    assert (declined.returncode, "not confirmed" in declined.stderr) == (2, True)
    assert lab.cli("send", "arm", typed="y\n").stdout.splitlines()[-1] == "arm: done"
    refused = lab.cli("send", "pulse", "valve=99", "--json")
    assert (refused.returncode, json.loads(refused.stdout)["status"]) == (1, "rejected")
    assert softdock.send("pulse", valve=np.int64(3), on_time_s=0.04).status == "done"
    assert softdock.send("float", wait=False).status == "accepted"
    assert softdock.send("abort").status == "done"
    assert summary_of(run)["reason"] == "the operator aborted"
    log = softdock.read_log(run.out)
    assert list(log["command"]["name"]) == ["arm", "pulse", "pulse", "float", "abort"]
    assert 0.04 in log["valves"]["on_time"][:, 3]
    assert "nothing is running" in lab.cli("send", "hold").stderr


def test_resent_stale_and_bad_requests_never_act_and_are_counted(lab):
    run = lab.fly(settings=PARKED)
    wire = lab.wire(run)
    tuning = wire.request("set", name="control.position_rad_s", value=0.7)
    for _ in range(3):
        assert [wire.ask(tuning)["status"], wire.get()["status"]] == ["accepted", "done"]
    abort = wire.request("abort")
    for change, reason in (
        ({"t": -30.0, "id": "old"}, "stale"),
        ({"t": 1e9, "id": "early"}, "ahead"),
        ({"run": "another"}, "another run"),
        ({"id": tuning["id"]}, "used for another"),
        ({"id": "ground-lost"}, "id"),
        ({"t": float("nan")}, "time"),
        ({"args": {"a": {"b": []}}}, "malformed"),
        ({"args": {"a": "x" * 5_000_000}}, "bytes"),
    ):
        answer = wire.ask(abort | change)
        assert (answer["status"], reason in answer["reason"]) == ("rejected", True), change
    rng = np.random.default_rng(0)
    for frames in ([b""], [b"\x91" * 4000], [b"a", b"b"], *([rng.bytes(40)] for _ in range(50))):
        wire.commands.send_multipart(frames)
        assert wire.get()["status"] == "rejected"
    beat = wire.until("heartbeat", lambda beat: beat["malformed"] >= 57)
    counts = [beat[name] for name in ("resent", "misdirected", "oversized", "malformed")]
    assert counts == [2, 1, 1, 57]
    wire.until("nav", lambda nav: nav["t"] > beat["t"] + 1.2)
    softdock.send("estop")
    assert "at once" in summary_of(run)["reason"]
    log = softdock.read_log(run.out)
    assert list(log["command"]["name"]) == ["set", "estop"]
    assert len(log["parameter"]["t"]) == 1
    assert "old" in log["ack"]["id"]
    assert any("1 oversized" in text for text in log["event"]["text"])


def test_a_command_that_waited_for_a_stalled_flight_is_refused(lab):
    run = lab.fly("--wait", settings={"ground.stale_after_s": 0.3})
    wire = lab.wire(run)
    wire.until("nav", lambda nav: nav["t"] > 1)
    run.send_signal(signal.SIGSTOP)
    wire.put(wire.request("arm"))
    time.sleep(0.6)
    run.send_signal(signal.SIGCONT)
    assert "stale" in wire.get()["reason"]
    assert wire.until("mode")["mode"] == "disarmed"


def test_abort_gets_through_a_flood_from_a_station_that_never_reads(lab):
    run = lab.fly(settings=PARKED)
    flooder = lab.wire(run)
    flooder.telemetry.subscribe(b"")
    flooder.commands.sndhwm = 0
    request = flooder.request("resume")
    for count in range(20_000):
        flooder.put(request | {"id": str(count)})
    assert softdock.send("abort").status == "done"
    summary = summary_of(run)
    heard = softdock.read_log(run.out, "command")["command"]["name"]
    assert 2 < len(heard) <= 22 + 20 * summary["duration_s"]


@pytest.mark.parametrize(
    ("policy", "mode"),
    [("carry_on", "running"), ("hold", "hold"), ("abort", "abort"), ("set_down", "safe")],
)
def test_the_scenario_says_what_a_lost_link_does(lab, policy, mode):
    run = lab.fly(settings=PARKED | {"ground.on_loss": policy, "ground.lost_after_s": 0.5})
    wire = lab.wire(run)
    # Nobody has been there to lose yet.
    wire.until("mode", lambda now: now["mode"] == "running")
    wire.telemetry.subscribe(b"event")
    wire.put(wire.request("ping"))
    lost = wire.until("event", lambda event: "link is lost" in event["text"])["t"]
    if policy in ("carry_on", "hold"):
        wire.until("nav", lambda nav: nav["t"] > lost + 0.3)
        softdock.send("estop")
    assert ("ground link" in summary_of(run)["reason"]) == (policy in ("abort", "set_down"))
    modes = softdock.read_log(run.out, "mode")["mode"]
    assert modes["mode"][np.searchsorted(modes["t"], lost)] == mode


def test_runs_share_a_machine_and_are_told_apart(lab):
    with Bus() as bus, GroundLink(bus, Ground(), {"scenario": "a", "role": "rig"}) as rig:
        rig.transmit(0.0)
        assert str(locate()) == rig.address
        assert "rig" in softdock.send("abort").reason
        with GroundLink(bus, Ground(), {"scenario": "b"}) as flight:
            assert str(locate()) == flight.address
            with (
                GroundLink(bus, Ground(), {"scenario": "c"}) as second,
                pytest.raises(softdock.InputError, match=f"several.*{second.address} \\(c\\)"),
            ):
                locate()
    assert directory.running() == []


def test_a_flight_outlives_its_relay_and_a_stuck_one_does_not_block_it(lab):
    with Bus() as bus, GroundLink(bus, Ground(port=free_ports()), {"scenario": "a"}) as link:
        tap = bus.tap()
        link._relay.send_signal(signal.SIGSTOP)
        for cycle in range(300):
            link._tap.append((b"nav", bytes(50_000)))
            link.receive(cycle)
            link.transmit(cycle)
        assert len(link._unsent) < 5e6
        link._relay.kill()
        link._relay.wait()
        link.receive(301)
        link.transmit(301)
    assert "relay has stopped" in msgpack.unpackb(tap[-1][1])["text"]
    assert directory.running() == []


def test_a_link_that_cannot_be_opened_says_why(lab):
    with Bus() as bus, socket.create_server(("127.0.0.1", port := free_ports())):
        for settings, reason in (
            (Ground(host="0.0.0.0"), "needs ground.keys"),
            (Ground(port=port), "in use"),
            (Ground(keys=str(lab.folder)), "flight.key_secret: cannot be read"),
        ):
            with pytest.raises(LinkError, match=reason):
                GroundLink(bus, settings, {"scenario": "a"})


def test_only_the_holder_of_the_keys_gets_in(lab):
    ours, theirs = lab.folder / "ours", lab.folder / "theirs"
    assert [lab.cli("keygen", folder).returncode for folder in (ours, theirs, ours)] == [0, 0, 2]
    assert stat.S_IMODE((ours / "flight.key_secret").stat().st_mode) == 0o600
    # The flight's public key is no secret.
    (theirs / "flight.key").write_bytes((ours / "flight.key").read_bytes())
    run = lab.fly(settings=PARKED | {"ground.keys": str(ours)})
    insider, outsiders = lab.wire(run, ours), [lab.wire(run), lab.wire(run, theirs)]
    for outsider in outsiders:
        outsider.telemetry.subscribe(b"")
        # A socket that has been turned away has nowhere to send.
        outsider.commands.sndtimeo = 0
        with suppress(zmq.Again):
            outsider.put(insider.request("estop"))
    began = insider.until("nav")["t"]
    assert insider.until("heartbeat", lambda beat: beat["t"] > began + 1)["commands"] == 0
    assert not any(wire.commands.poll(0) or wire.telemetry.poll(0) for wire in outsiders)
    assert softdock.send("abort", address=run.address, keys=ours).status == "done"


def test_the_manual_s_client_is_ten_lines_and_works(lab):
    run = lab.fly(settings=PARKED)
    lab.wire(run).until("mode", lambda now: now["mode"] == "running")
    code = re.search(r"```python\n(.*?)```", (ROOT / "docs/protocol.md").read_text(), re.DOTALL)[1]
    assert len([line for line in code.splitlines() if line]) <= 10
    port = int(run.address.split(":")[1])
    code = code.replace("7460", str(port)).replace("7461", str(port + 1))
    client = lab.start("-u", "-c", code, before=[sys.executable])
    assert "accepted" in client.stdout.readline()
    assert "'position'" in client.stdout.readline()
    wait_for(lambda: lab.wire(run).until("mode")["mode"] == "hold")


@pytest.mark.parametrize(
    ("words", "args"),
    [
        ("goto position_m=-1,0.5 heading_deg=90", {"position_m": [-1, 0.5], "heading_deg": 90}),
        ("goto 1 0.5", {"position_m": [1, 0.5]}),
        ("goto position_m=[1,2]", {"position_m": [1, 2]}),
        ("pulse 3 0.05", {"valve": 3, "on_time_s": 0.05}),
        ("set control.position_rad_s=0.8", {"name": "control.position_rad_s", "value": 0.8}),
        ("float hold=false", {"hold": False}),
        ("set-down", {}),
    ],
)
def test_commands_as_they_are_typed(words, args):
    command, *rest = words.split()
    assert parse_command(command, rest) == (command.replace("-", "_"), args)
