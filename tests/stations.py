"""Real flights, consoles and browsers, for the tests and the benchmark of the ground station."""

import json
import os
import random
import secrets
import shutil
import socket
import subprocess
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import msgpack
import zmq
from support import COMMAND, wait_for

from ground.station.client import dial
from ground.station.finding import locate

# A small target straight ahead: docked in a quarter of a minute.
QUICK = {
    "chaser.position_m": [-0.68, 0.0],
    "chaser.heading_deg": 0,
    "target.heading_deg": 0,
    "target.spin_deg_s": 0.5,
    "target.panel_reach_m": 0.32,
    "steps": [{"do": "dock", "closing_m_s": 0.03}],
}
PARKED = {"steps.0.for_s": 3700, "timeout_s": 4000}


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + "}"
    return f"[{', '.join(map(toml, value))}]" if isinstance(value, list) else json.dumps(value)


def free_ports():
    """The first of four, below those that the system hands out."""
    while True:
        port = random.SystemRandom().randrange(20000, 32000, 4)
        with suppress(OSError), ExitStack() as stack:
            for offset in range(4):
                stack.enter_context(socket.create_server(("127.0.0.1", port + offset)))
            return port


class Lab(ExitStack):
    """Ends what it started. Its runs are listed in a folder of its own, so it finds no others."""

    def __init__(self, folder):
        super().__init__()
        self.folder = Path(folder)
        self.env = {**os.environ, "TMPDIR": str(folder)}
        self.env.pop("SOFTDOCK_TOKEN", None)

    def cli(self, *arguments, typed=""):
        command = [*COMMAND, *map(str, arguments)]
        options = {"capture_output": True, "text": True, "timeout": 120, "input": typed}
        return subprocess.run(command, env=self.env, **options)

    def start(self, *arguments, before=COMMAND):
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        command = [*before, *map(str, arguments)]
        process = self.enter_context(subprocess.Popen(command, env=self.env, text=True, **pipes))
        self.callback(process.kill)
        return process

    def fly(self, *options, scenario="table-dock", settings=None):
        """A real-time run, once its link is open. A loaded machine must not make commands stale."""
        out, known = self.folder / secrets.token_hex(4), self._listed()
        given = {"ground.port": free_ports(), "ground.stale_after_s": 20} | (settings or {})
        sets = [f"--set={key}={toml(value)}" for key, value in given.items() if value is not None]
        run = self.start("run", scenario, "--realtime", "--json", "--out", out, *sets, *options)
        wait_for(lambda: self._listed() - known or run.poll() is not None)
        assert run.poll() is None, run.stderr.read()
        run.out = out
        run.address = json.loads((self._listed() - known).pop().read_text())["address"]
        return run

    def console(self, *arguments):
        process = self.start("console", "--no-browser", "--port", 0, *arguments)
        process.url = url_of(process)
        return process

    def wire(self, run, keys=None):
        wire = Wire(locate(run.address)._replace(keys=keys))
        self.callback(wire.context.destroy, 0)
        return wire

    def _listed(self):
        return set(self.folder.glob("softdock-*/*.json"))


def url_of(process):
    line = process.stderr.readline()
    assert line.startswith("Console: "), line
    return line.split()[1]


def summary_of(run):
    return json.loads(run.communicate(timeout=120)[0])


class Wire:
    """A station that speaks the protocol by hand."""

    def __init__(self, address):
        self.context = zmq.Context()
        self.commands, self.telemetry = map(self.context.socket, (zmq.DEALER, zmq.SUB))
        self.commands.rcvtimeo = self.telemetry.rcvtimeo = 30_000
        dial(self.commands, address)
        dial(self.telemetry, address)

    def put(self, request):
        self.commands.send(msgpack.packb(request))

    def get(self):
        return msgpack.unpackb(self.commands.recv())

    def hello(self):
        self.put({"name": "hello"})
        while (reply := self.get())["name"] != "hello":
            pass
        return reply

    def request(self, name, /, **args):
        now = self.hello()
        stamp = {"id": secrets.token_hex(4), "run": now["run"], "t": now["t"]}
        return {"name": name, "args": args, **stamp}

    def ask(self, request):
        self.put(request)
        return self.get()

    def until(self, topic, condition=lambda _: True):
        self.telemetry.subscribe(topic.encode())
        while True:
            name, payload = self.telemetry.recv_multipart()
            if name.decode() == topic and condition(message := msgpack.unpackb(payload)):
                self.telemetry.unsubscribe(name)
                return message


def find_chromium():
    return next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )


@contextmanager
def chromium():
    """The system's, or else Playwright's own."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        flags = ["--enable-unsafe-swiftshader", "--enable-precise-memory-info"]
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=flags)
        yield browser
        browser.close()
