"""One console, and one `send`, for two vehicles that have a link each."""

import json
import os
import re
import signal
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
from playwright.sync_api import expect
from stations import PARKED, free_ports
from support import wait_for

import softdock
from fsw.config.ground import Ground
from fsw.executive.bus import Bus
from fsw.telemetry.ground_link import GroundLink
from ground.station.finding import locate_all
from ground.station.keys import generate

STOPPED = "the operator stopped the vehicle at once"


def reason_in(folder):
    """Without waiting for the report."""
    wait_for(lambda: (path := folder / "summary.json").exists() and path.stat().st_size)
    return json.loads((folder / "summary.json").read_text())["reason"]


@contextmanager
def link_cut(run):
    """The vehicle flies on, but its relay neither hears nor answers."""
    children = Path(f"/proc/{run.pid}/task/{run.pid}/children").read_text().split()
    (relay,) = (int(n) for n in children if "relay" in Path(f"/proc/{n}/cmdline").read_text())
    os.kill(relay, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(relay, signal.SIGCONT)


def test_who_a_command_with_no_address_is_for(lab):
    def found(command, addresses=(), keys=()):
        return [each.body for each in locate_all(addresses, keys, command)]

    with ExitStack() as stack:
        bus = stack.enter_context(Bus())

        def start(**facts):
            settings = Ground(port=free_ports())
            return stack.enter_context(GroundLink(bus, settings, {"scenario": "a", **facts}))

        links = [start(body="target"), start(body="chaser"), start(role="rig")]
        assert found("") == found("arm") == ["chaser", "target"]
        with pytest.raises(softdock.InputError, match=r"choose one.*\(chaser\)"):
            found("goto")
        start()
        assert sorted(found("estop")) == ["", "chaser", "target"]
        with pytest.raises(softdock.InputError, match="several runs"):
            found("arm")

        both = [link.address for link in links[:2]]
        assert [each.keys.name for each in locate_all(both, ["a", "b"])] == ["a", "b"]
        assert [each.keys.name for each in locate_all(both, ["a"])] == ["a", "a"]
        for given, reason in (
            (("arm", both, ["a", "b", "c"]), "once for each"),
            (("arm", [both[0], both[0].replace("127.0.0.1", "localhost")]), "given twice"),
            (("pulse", both), "for one vehicle"),
        ):
            with pytest.raises(softdock.InputError, match=reason):
                found(*given)


@pytest.mark.realtime
def test_a_dead_link_neither_delays_nor_hides_the_other_vehicles_stop(lab, page):
    generate(keys := lab.folder / "keys")
    watched = PARKED | {"ground.stale_after_s": 2, "ground.keys": str(keys)}
    watched |= {"ground.lost_after_s": 1}
    first, second = (lab.fly("--wait", settings=watched) for _ in range(2))
    page.goto(lab.console("--address", first.address, "--address", second.address).url)
    expect(page.locator("#partner-mode")).to_have_text("disarmed")
    # Whichever answered first is shown in full.
    if page.inner_text("#name") != first.address:
        first, second = second, first

    page.get_by_role("button", name=second.address).click()
    page.get_by_role("button", name="Arm…").click()
    page.click("#arm-yes")
    expect(page.locator("#partner-mode")).to_have_text("armed")
    expect(page.locator("#events")).to_contain_text(f"{second.address}: Mode disarmed → armed")
    assert page.inner_text("#mode") == "DISARMED"

    with link_cut(second):
        expect(page.locator("#partner")).to_contain_text(re.compile("No data for [2-9] s"))
    expect(page.locator("#partner")).to_have_attribute("data-link", "live")

    # The stop is for both, though one is chosen. The dead link is the first in line.
    with link_cut(first):
        page.keyboard.press("e")
        expect(page.locator("#missed")).to_contain_text(f"NOT CONFIRMED by {first.address}")
        expect(page.locator("#orders")).to_contain_text(f"estop to {second.address}: done")
        assert reason_in(second.out) == STOPPED
        expect(page.locator("#missed")).to_contain_text("did not answer")
        assert second.address not in page.inner_text("#missed") and first.poll() is None
    # The first copies are stale by now, and a later one stops it.
    assert reason_in(first.out) == STOPPED
    expect(page.locator("#missed")).to_be_hidden()
    # Only a vehicle that has had the console's heartbeat can lose it.
    for run in (first, second):
        assert any("link is lost" in text for text in softdock.read_log(run.out)["event"]["text"])


@pytest.mark.realtime
def test_send_stops_every_flight_and_says_which_did_not_answer(lab):
    deaf, sound = (lab.fly(settings=PARKED) for _ in range(2))
    with link_cut(deaf):
        sending = lab.start("send", "estop")
        lines = [(line, time.monotonic()) for line in sending.stdout]
    assert reason_in(sound.out) == STOPPED
    (first, answered), (last, given_up) = lines[0], lines[-1]
    assert f"{sound.address}: accepted" in first and f"{deaf.address}: failed" in last
    assert given_up - answered > 1
    assert sending.wait() == 1 and f"{deaf.address} may still be flying" in sending.stderr.read()

    with Bus() as bus, GroundLink(bus, Ground(), {"scenario": "a", "role": "rig"}) as rig:
        rig.transmit(0.0)
        both = "--address", rig.address, "--address", deaf.address
        told = json.loads(lab.cli("send", "estop", "--json", *both).stdout)
    assert [each["status"] for each in told["answers"]] == ["rejected", "done"]
    assert (told["success"], rig.address in told["reason"]) == (False, True)


@pytest.mark.realtime
def test_a_labs_pair_is_found_heard_and_stopped_and_the_targets_log_opens(lab, page):
    def started(*arguments):
        return lab.start(*arguments, "table-two-vehicles", f"--set=ground.port={free_ports()}")

    def fly(body, testbed):
        wait_for((path := lab.folder / "rig" / testbed).exists)
        return started("fly", "--as", body, "--testbed", path, "--out", lab.folder / body, "--json")

    rig = started("rig", "--out", lab.folder / "rig")
    target = fly("target", "testbed-target.toml")
    wait_for(lambda: len(lab._listed()) == 2)
    page.goto(lab.console().url)
    expect(page.locator("#banner")).to_contain_text(re.compile("Chaser: .*cannot stop it"))
    chaser = fly("chaser", "testbed.toml")
    expect(page.locator("#partner-gauges")).to_contain_text("100% left")
    expect(page.locator("#name")).to_have_text("Chaser")
    expect(page.locator("#estop")).to_contain_text("both")
    page.keyboard.press("e")
    assert reason_in(lab.folder / "chaser") == reason_in(lab.folder / "target") == STOPPED

    # These two have nothing more to show, and would only slow the rest.
    rig.kill()
    chaser.kill()
    target.communicate(timeout=120)
    assert (lab.folder / "target/report.png").stat().st_size > 50_000
    page.goto(lab.console(lab.folder / "target").url)
    page.wait_for_selector("[data-loaded]")
    expect(page.locator("#key")).to_contain_text("target and trail")
