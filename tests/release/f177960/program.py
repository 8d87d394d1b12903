"""A user's program, written against this release. It uses each name in docs/python.md."""

import socket
import threading
import time

import softdock
from softdock import Answer, Contact, InputError, Log, Summary, read_log, run, send

assert isinstance(softdock.__version__, str)

summary = run("table-dock", seed=7, overrides={"target.spin_deg_s": 8}, out="docking", report=False)
assert isinstance(summary, Summary) and isinstance(summary.contact, Contact)
assert (summary.scenario, summary.seed, summary.outcome) == ("table-dock", 7, "docked")
assert summary.success and summary.reason and summary.judged_on == "truth"
assert summary.faults == () and summary.late_cycles == 0
assert min(summary.duration_s, summary.wall_s, summary.delta_v_m_s, summary.energy_m2_s3) > 0
assert min(summary.min_clearance_m, summary.min_edge_m) > 0
assert summary.grasp is summary.passive_safety is summary.tracking is summary.emulation is None
contact = summary.contact
assert 0 < contact.time_s <= summary.duration_s and 0.005 < contact.closing_m_s < 0.05
assert contact.lateral_m < 0.02 and contact.lateral_m_s < 0.01 and contact.angle_deg < 5

log = read_log(summary.log)
assert isinstance(log, Log) and log.complete and log.version == softdock.__version__
assert (log.scenario, log.seed, log.summary["outcome"]) == ("table-dock", 7, "docked")
assert log.settings["target"]["spin_deg_s"] == 8
assert log["truth"]["position"].shape == (len(log["truth"]["t"]), 3)
assert log["event"]["text"].dtype == object and log["timing"]["mean.guidance"].max() > 0
assert list(read_log("docking", topics=["nav"])) == ["nav"]

failed = run(overrides={"timeout_s": 3})
assert (failed.success, failed.outcome, failed.contact) == (False, "timed_out", None)

try:
    run(overrides={"target.spin_deg": 8})
except InputError as error:
    assert "spin_deg_s" in str(error)
else:
    raise AssertionError("a misspelt setting was accepted")

with socket.create_server(("127.0.0.1", 0)) as probe:
    port = probe.getsockname()[1] % 10_000 + 10_000
settings = {"ground.port": port, "ground.stale_after_s": 20, "steps.0.for_s": 300}
flown = []
flight = threading.Thread(
    target=lambda: flown.append(run(overrides=settings, realtime=True, report=False)), daemon=True
)
flight.start()
address, deadline = f"127.0.0.1:{port}", time.monotonic() + 60
while True:
    try:
        if (answer := send("hold", address=address, keys=None, wait=False)).success:
            break
    except InputError:
        pass
    assert time.monotonic() < deadline, "the run never took the command"
    time.sleep(0.2)
assert isinstance(answer, Answer) and (answer.name, answer.status) == ("hold", "accepted")
assert answer.t > 0
answer = send("goto", address=address, position_m=(9, 0))
assert (answer.status, answer.success) == ("rejected", False) and "edge" in answer.reason
assert send("estop", address=address).status == "done"
flight.join()
assert flown[0].outcome == "aborted"
print("all is as it was")
