"""The client against bytes laid out by hand, and the emulator against Vicon's own client."""

import json
import math
import random
import struct
import subprocess
import sys
from contextlib import closing, suppress

import pytest
from lab.support import Tracker, bridged, poses_of, standing, until
from scipy.spatial.transform import Rotation

from mrp_vicon_bridge.frame import SourceError
from mrp_vicon_bridge.sources.datastream import Decoder

GREETING = bytes.fromhex(
    "01002b1a 24000000 a1860100 1c000000 06000000 01000000 02000000 05000000 09000000"
    "1a000000 28000000"
)


def u32(*values):
    return struct.pack(f"<{len(values)}I", *values)


def sized(data):
    return u32(len(data)) + data


def item(kind, payload):
    return u32(kind) + sized(payload)


def packet(*items):
    return item(0x1A2B0001, b"".join(items))


def subject(number, name):
    """A child segment comes before the root, and neither has the subject's name."""
    segments = u32(2, 8, 9) + bytes(24) + sized(b"arm") + u32(0, 8) + bytes(24) + sized(b"Root")
    return item(2, u32(number) + sized(name) + segments + u32(1, 4) + sized(b"m") + u32(1, 4, 8))


def segments(number, pose):
    both = struct.pack("<I12d", 8, *pose) + struct.pack("<I12d", 9, *standing(9e3, 9e3))
    return item(9, u32(number, 2) + both)


STATIC = item(1, struct.pack("<q", 1_350_000)) + subject(7, b"a") + subject(3, b"caf\xe9")


def frame(number, x=100.0, *more):
    return packet(*more, item(5, u32(number)), segments(7, standing(x, -250, 90)))


def decode(*packets):
    decoder = Decoder()
    decoder.feed(b"".join(packets))
    return decoder.newest(10.0)


def test_the_greeting_is_answered_with_what_is_wanted_and_a_request_to_push():
    assert Decoder().feed(GREETING) == packet(
        item(100001, u32(5, 1, 2, 5, 9, 26)), item(100002, b"\1")
    )


def test_a_frame():
    stages = u32(2) + sized(b"x") + struct.pack("<d", 0.002) + sized(b"") + struct.pack("<d", 0.003)
    found = decode(frame(41, 100, STATIC, item(26, stages), item(777, b"unknown")))
    assert (found.number, found.rate, found.captured) == (42, 100, pytest.approx(9.995))
    assert found.bodies["a"].position == (0.1, -0.25, 0.07)
    assert found.bodies["café"] is None


def test_static_objects_may_come_once_and_bytes_one_at_a_time():
    decoder, numbers = Decoder(), []
    for byte in GREETING + packet(STATIC) + frame(1) + packet(item(100003, b"")) + frame(2):
        decoder.feed(bytes([byte]))
        if found := decoder.newest(0):
            numbers.append((found.number, found.bodies["a"].position[0]))
    assert numbers == [(2, 0.1), (3, 0.1)]


def test_only_what_is_called_unchanged_is_kept():
    def contents(*kinds):
        return item(100004, u32(1, 5, 1, len(kinds), *kinds))

    first, rate = frame(1, 100, STATIC), item(1, struct.pack("<q", 675_000))
    kept = decode(first, packet(contents(2, 9), rate, item(5, u32(2))))
    assert (kept.rate, kept.bodies["a"].position[0]) == (200, 0.1)
    assert decode(first, packet(contents(2), rate, item(5, u32(2)))).bodies["a"] is None
    assert decode(first, packet(rate, item(5, u32(2)))).bodies == {}


def test_old_segments_are_not_given_to_renumbered_subjects():
    assert decode(frame(1, 100, STATIC), packet(subject(7, b"b"))) is None


def test_an_oversized_packet_is_refused_from_its_header():
    with pytest.raises(SourceError, match="limit"):
        decode(u32(0x1A2B0001, 2**31))


def test_no_cut_gives_a_wrong_pose():
    whole = packet(
        STATIC, item(5, u32(1)), item(9, u32(7, 1, 8) + struct.pack("<12d", *standing(100, 5)))
    )
    outcomes = set()
    for length in range(1, len(whole)):
        decoder = Decoder()
        try:
            for byte in whole[:length] + whole + whole:
                decoder.feed(bytes([byte]))
                if (found := decoder.newest(0)) and (body := found.bodies.get("a")):
                    assert body.position == (0.1, 0.005, 0.07)
        except SourceError as error:
            outcomes.add(str(error))
    assert "sent a packet that is cut short" in outcomes


@pytest.mark.parametrize("seed", range(4))
def test_damage_gives_a_sane_frame_or_a_source_error(seed):
    rng, frames = random.Random(seed), 0
    clean = GREETING + frame(1, 100, STATIC, item(26, u32(1) + sized(b"x") + bytes(8))) + frame(2)
    for _ in range(1000):
        data = bytearray(clean)
        for _ in range(rng.randint(1, 3)):
            at, size = rng.randrange(len(data)), rng.choice([1, 4, 8])
            patch = rng.choice([rng.randbytes(size), b"\xff" * size, bytes(size)])
            data[at : at + rng.choice([size, size, size, 0, 40])] = patch
        with suppress(SourceError):
            if found := decode(data):
                frames += 1
                assert -50 <= found.captured <= 10
                for body in filter(None, found.bodies.values()):
                    assert all(map(math.isfinite, body.position + body.rotation))
    assert 100 < frames < 900


def test_the_bridge_recovers_from_cut_packets():
    with closing(Tracker({"a": standing(100, 0)})) as tracker, bridged(host=tracker.host) as pair:
        bridge, arrivals = pair
        until(lambda: arrivals)
        tracker.options = {"cut": True}
        until(lambda: bridge.has_failed)
        tracker.options, before = {}, len(arrivals)
        until(lambda: len(arrivals) > before + 3)
    assert set(poses_of("a", arrivals)) == {(0.1, 0, 0)}


VICONS_CLIENT = """
import json, sys, motioncapture
client = motioncapture.connect("vicon", {"hostname": sys.argv[1]})
while len(bodies := client.rigidBodies) < 2:
    client.waitForNextFrame()
for name, body in bodies.items():
    q = body.rotation
    print(json.dumps([name, body.position.tolist(), [q.x, q.y, q.z, q.w]]), flush=True)
import os; os._exit(0)
"""


@pytest.mark.skipif(sys.version_info >= (3, 13), reason="motioncapture has no wheel for it")
@pytest.mark.parametrize("y_up", [False, True])
def test_vicons_own_client_reads_the_emulator_as_ours_does(y_up):
    tilted = Rotation.from_euler("xyz", [0.3, -0.2, 2.0]).as_matrix().ravel()
    subjects = {"KH III-1": standing(340, -100, 30), "hidden": None, "b": (1, 20, 300, *tilted)}
    with closing(Tracker(subjects)) as tracker:
        tracker.server.y_up = y_up
        command = [sys.executable, "-c", VICONS_CLIENT, tracker.host]
        lines = subprocess.check_output(command, timeout=60, text=True).splitlines()
        with bridged(host=tracker.host) as (_, arrivals):
            ours = until(lambda: arrivals)[0][0].bodies
    theirs = {name: pose for name, *pose in (json.loads(x) for x in lines if x.startswith("["))}
    assert set(theirs) == {name for name in ours if ours[name]} == {"KH III-1", "b"}
    assert theirs["b"][0] == pytest.approx([0.001, -0.3, 0.02] if y_up else [0.001, 0.02, 0.3])
    for name, (position, quaternion) in theirs.items():
        assert ours[name].position == pytest.approx(position, abs=1e-6)
        rotation = Rotation.from_quat(quaternion).as_matrix().ravel()
        assert ours[name].rotation == pytest.approx(rotation, abs=1e-6)
