"""NatNet from 2.5 to 4.5. The packets are built here, as OptiTrack's own clients read them."""

import socket
import struct
import threading
import time
from contextlib import closing, contextmanager, suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from lab import free_udp_port
from support import recording, wait_for

from hil.drivers.mocap import natnet, optitrack
from hil.drivers.mocap.receiver import PoseReceiver
from hil.scenario.devices.poses import Poses

VERSIONS = [(2, 5), (2, 10), (3, 0), (3, 1), (4, 0), (4, 1), (4, 2), (4, 5)]
LATIN = "Träger".encode("cp1252")
JAPANESE = "台車".encode("cp932")


def ints(*values):
    return struct.pack(f"<{len(values)}i", *values)


def floats(*values):
    return struct.pack(f"<{len(values)}f", *values)


def texts(*values):
    return b"".join(value + b"\0" for value in values)


def packet(kind, payload):
    return struct.pack("<HH", kind, len(payload)) + payload


def server_info(version, multicast=False, group="239.255.42.99", port=1511):
    payload = b"Motiv\xe9".ljust(256, b"\0") + bytes([3, 1, 0, 0, *version, 0, 0])
    if version >= (3, 0):
        payload += struct.pack("<QH?", 10**7, port, multicast) + socket.inet_aton(group)
    return packet(1, payload)


def body_description(version, number, name):
    text = texts(name) + ints(number, -1) + floats(0, 0, 0)
    text += floats(0, 0, 0, 1) * (version >= (4, 2))
    if version >= (3, 0):
        text += ints(3) + floats(*range(9)) + ints(0, 0, 0)
    return text + texts(b"a", LATIN, b"c") * (version >= (4, 0))


def descriptions(version, bodies):
    """The bodies come last, after one of every other kind."""
    bone = body_description(version, 5, b"hip")
    sets = [(0, texts(JAPANESE) + ints(2) + texts(b"a", b"b"))]
    sets += [(2, texts(b"actor") + ints(9, 2) + bone * 2)]
    if version >= (3, 0):
        geometry = floats(0.4, 0.6) + floats(1, 2, 3) + floats(*range(144)) + floats(*range(12))
        sets += [(3, ints(1) + texts(b"P1") + geometry + ints(2, 0, 2) + texts(b"Fx", b"Fy"))]
        sets += [(4, ints(2) + texts(b"DAQ", b"\xb5") + ints(1, 0, 1) + texts(b"AI0"))]
    if version >= (4, 0):
        sets += [(5, texts(b"Prime 13") + floats(1, 2, 3) + floats(0, 0, 0, 1))]
    if version >= (4, 1):
        sets += [(6, texts(b"prop") + ints(1, 30, 1) + bone + ints(0))]
    if version >= (4, 5):
        sets += [(kind, texts(b"new") + bytes(range(kind))) for kind in (7, 8, 9, 99)]
    sets += [(1, body_description(version, *body)) for body in bodies.items()]
    sized = (ints(kind) + ints(len(data)) * (version >= (4, 1)) + data for kind, data in sets)
    return packet(5, ints(len(sets)) + b"".join(sized))


def frame(version, numbers, y=0.0, changed=False, lost=()):
    """Each body's x is its number."""

    def section(*things):
        data = b"".join(things)
        return ints(len(things)) + ints(len(data)) * (version >= (4, 1)) + data

    def body(number):
        data = ints(number) + floats(number, y, 0.25) + floats(0, 0, 0.6, 0.8)
        if version < (3, 0):
            data += ints(2) + floats(*range(6)) + ints(1, 2) + floats(0.01, 0.01)
        return data + floats(1e-4) + struct.pack("<h", number not in lost) * (version >= (2, 6))

    data = ints(1234) + section(texts(JAPANESE) + ints(2) + floats(*range(6)))
    data += section(floats(1, 2, 3)) + section(*map(body, numbers))
    # Skeletons, assets, labelled markers, force plates and devices.
    data += section(ints(9, 1) + body(5)) + section() * (version >= (4, 1)) + section()
    data += section(ints(1, 1, 2) + floats(9.8, 9.9)) * (version >= (2, 9))
    data += section() * (version >= (2, 11)) + section(b"unknown") * 2 * (version >= (4, 5))
    data += ints(0, 0) + struct.pack("<d" if version >= (2, 7) else "<f", 12.5)
    data += b"\xff" * (24 * (version >= (3, 0)) + 8 * (version >= (4, 1)))
    return packet(7, data + struct.pack("<h", 2 * changed) + ints(0))


class Motive(threading.Thread):
    """It streams a hundred frames a second, to the client or else to `data_port` on loopback."""

    def __init__(self, version, bodies, data_port=None):
        super().__init__(daemon=True)
        self.version, self.bodies, self.data_port = version, bodies, data_port
        self.changed = self.over = False
        self.spoil = lambda packet: packet
        self.socket = socket.socket(type=socket.SOCK_DGRAM)
        self.socket.bind(("127.0.0.1", 0))
        self.socket.settimeout(0.01)

    def run(self):
        client, version, y = None, self.version, 0.0
        while not self.over:
            with suppress(TimeoutError):
                request, client = self.socket.recvfrom(1000)
                if request[0] == 0:
                    mode = (True, "127.0.0.1", self.data_port) if self.data_port else ()
                    self.socket.sendto(server_info(version, *mode), client)
                elif request[0] == 4:
                    self.socket.sendto(self.spoil(descriptions(version, self.bodies)), client)
            if client:
                changed, self.changed, y = self.changed, False, y + 0.001
                where = ("127.0.0.1", self.data_port) if self.data_port else client
                self.socket.sendto(self.spoil(frame(version, self.bodies, y, changed)), where)


@contextmanager
def streaming(motive, chaser="chaser", **more):
    motive.start()
    address = "{}:{}".format(*motive.socket.getsockname())
    settings = Poses(source="natnet", address=address, chaser=chaser, **more)
    try:
        with closing(PoseReceiver(settings)) as poses:
            yield poses
    finally:
        motive.over = True
        motive.join()
        motive.socket.close()


def sees(receiver, number):
    return wait_for(lambda: any(p.position[0] == number for p in receiver.drain(0.0)[0]), 20)


def says(receiver, words):
    return wait_for(lambda: receiver.drain(0.0) and words in receiver.why_unseen("chaser"), 20)


def test_obstacles_are_found_by_name_and_by_number():
    motive = Motive((3, 1), {3: b"chaser", 7: b"Crate", 9: b"Post"})
    with streaming(motive, obstacles={"crate": "Crate", "post": "9"}) as poses:
        wait_for(lambda: poses.drain(0.0) and len(poses.obstacles()) == 2, 20)
        found = {name: seen[0].position[0] for name, seen in poses.obstacles().items()}
    assert found == {"crate": 7, "post": 9}


@pytest.mark.parametrize("version", VERSIONS)
def test_no_other_description_or_name_hides_a_body(version):
    bodies = {3: JAPANESE, 4: LATIN, 70000: "Träger 2".encode(), 8: b"chaser"}
    assert natnet.Packet(server_info(version)).server() == (version, None)
    names = dict(natnet.Packet(descriptions(version, bodies)).names(version))
    assert names.pop(3) and names == {4: "Träger", 70000: "Träger 2", 8: "chaser"}
    seen = natnet.Packet(frame(version, bodies, 0.5, lost=[4])).bodies(version)
    assert [(each.body, each.position) for each in seen] == [(n, (n, 0.5, 0.25)) for n in bodies]
    assert seen[0].attitude == pytest.approx((0.8, 0, 0, 0.6))
    assert [each.valid for each in seen] == [True, version < (2, 6), True, True]
    for changed in (False, True):
        found = natnet.Packet(frame(version, bodies, changed=changed)).models_changed(version)
        assert found == (changed and version >= (2, 6))


@given(st.sampled_from(VERSIONS), st.integers(4, 600), st.binary(max_size=4), st.booleans())
def test_a_damaged_packet_raises_nothing_but_value_error(version, at, junk, is_cut):
    for whole in (frame(version, [1, 2]), descriptions(version, {1: b"a"}), server_info(version)):
        damaged = packet(whole[0], whole[4:at] + junk + whole[at + len(junk) :] * (not is_cut))
        with suppress(ValueError):
            natnet.Packet(damaged).server()
        with suppress(ValueError):
            natnet.Packet(damaged).bodies(version)
        with suppress(ValueError):
            list(natnet.Packet(damaged).names(version))


def test_the_recorded_reply_asks_for_motives_usual_group():
    reply = natnet.Packet(recording("natnet/serverinfo_packet_v3.bin").read_bytes())
    assert reply.server() == ((3, 0), ("239.255.42.99", 1511))


@pytest.mark.parametrize(
    ("reply", "in_file", "joined"),
    [
        (server_info((4, 1), True, "239.1.2.3", 1600), None, ("239.1.2.3", 1600)),
        (server_info((4, 1), False, "239.1.2.3", 1600), None, None),
        (server_info((3, 0), True, "239.1.2.3", 1600), "239.9.9.9:1700", ("239.9.9.9", 1700)),
        (server_info((3, 0), True, "239.1.2.3", 1600), "239.9.9.9", ("239.9.9.9", 1600)),
        (server_info((2, 10)), "239.9.9.9", ("239.9.9.9", 1511)),
        (server_info((2, 10)), None, None),
    ],
    ids=range(6),
)
def test_the_mode_group_and_port_are_the_servers_unless_the_file_says(
    monkeypatch, reply, in_file, joined
):
    calls = []

    class Unplugged(socket.socket):
        """It joins nothing."""

        def bind(self, address):
            calls.append(address)
            self.getsockname = lambda: address

        def setsockopt(self, level, option, value):
            if (level, option) == (socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP):
                calls.append((socket.inet_ntoa(value[:4]), socket.inet_ntoa(value[4:])))

    monkeypatch.setattr(socket, "socket", Unplugged)
    poses = Poses(source="natnet", address="127.0.0.1", chaser="a", multicast=in_file)
    client = optitrack._Client(poses)
    client.take(natnet.Packet(reply))
    for each in client.sockets:
        each.close()
    assert calls == ([joined, (joined[0], "127.0.0.1")] if joined else [])


def test_frames_are_taken_from_the_port_in_the_reply():
    motive = Motive((4, 5), {2: LATIN}, data_port=free_udp_port())
    with streaming(motive, "Träger") as receiver:
        sees(receiver, 2)


def test_a_body_is_found_when_it_is_created_or_renamed_after_connecting():
    with streaming(motive := Motive((4, 1), {1: b"other"})) as receiver:
        says(receiver, "other")
        # As if the one frame with the flag were lost.
        motive.bodies = {1: b"other", 2: b"chaser"}
        sees(receiver, 2)
        time.sleep(2 * optitrack.ASK_EVERY_S)
        motive.bodies, motive.changed = {1: b"chaser", 2: b"other"}, True
        sees(receiver, 1)


def test_what_cannot_be_read_is_reported_as_that():
    motive = Motive((4, 0), {2: b"chaser"})
    motive.spoil = lambda whole: whole[:30]
    with streaming(motive) as receiver:
        says(receiver, "what arrives cannot be read: a packet has 26 of its")
        # A kind that this version does not have, and gives no size for.
        motive.spoil = lambda whole: whole[:8] + b"\x63" + whole[9:] if whole[0] == 5 else whole
        says(receiver, "(there are: 2); some of what arrives cannot be read: a description is of")
        motive.spoil = lambda whole: whole
        sees(receiver, 2)
