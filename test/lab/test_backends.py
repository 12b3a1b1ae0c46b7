"""The udp, csv and dssdk back ends."""

import math
import os
import random
import re
import socket
import time

import numpy as np
import pytest
from lab.support import bridged, datagram, poses_of, until

from mrp_core.errors import InputError
from mrp_vicon_bridge.sources import dssdk
from mrp_vicon_bridge.sources.table import read_table
from mrp_vicon_bridge.sources.udp import Assembler

AT_REST = (100, 200, 70, 0, 0, 0.5)


def rx_ry_rz(a, b, c):
    x = [[1, 0, 0], [0, math.cos(a), -math.sin(a)], [0, math.sin(a), math.cos(a)]]
    y = [[math.cos(b), 0, math.sin(b)], [0, 1, 0], [-math.sin(b), 0, math.cos(b)]]
    z = [[math.cos(c), -math.sin(c), 0], [math.sin(c), math.cos(c), 0], [0, 0, 1]]
    return (np.array(x) @ y @ z).ravel()


def test_udp_frames_span_datagrams_and_absent_or_zero_means_occluded():
    assembler = Assembler()
    assembler.feed(datagram(1, {"gone": AT_REST}), 0.0)
    assembler.feed(datagram(2, {"a": (100, 200, 70, 0.1, 0.2, 2.5), "zero": (0,) * 6}), 0.01)
    assembler.feed(datagram(2, {"b": AT_REST, "nan": (1, 1, 1, math.nan, 0, 0)}), 0.01)
    bodies = assembler.newest().bodies
    assert [name for name in bodies if bodies[name] is None] == ["gone", "zero", "nan"]
    assert bodies["a"].position == bodies["b"].position == (0.1, 0.2, 0.07)
    assert bodies["a"].rotation == pytest.approx(rx_ry_rz(0.1, 0.2, 2.5))


def test_udp_tells_a_late_datagram_from_a_restart():
    assembler = Assembler()
    for number, now, newest in [(500, 0.0, 500), (499, 0.001, None), (1, 3.0, 1)]:
        assembler.feed(datagram(number, {"a": AT_REST}), now)
        assert getattr(assembler.newest(), "number", None) == newest


def test_udp_survives_damage():
    rng, assembler = random.Random(0), Assembler()
    for step in range(2000):
        data = bytearray(datagram(step, {"a": AT_REST, "b": AT_REST}))
        at = rng.randrange(160)
        data[at : at + rng.choice([8, 8, 0, 300])] = rng.choice([rng.randbytes(8), b"\xff" * 8])
        assembler.feed(bytes(data), step)
        if found := assembler.newest():
            assert all(np.isfinite(b.position).all() for b in filter(None, found.bodies.values()))
        assembler.feed(datagram(2**20 + step, {"a": AT_REST}), step + 0.5)
        assert assembler.newest().bodies["a"].position == (0.1, 0.2, 0.07)


def test_udp_through_a_socket_that_is_taken_at_first():
    with (
        socket.socket(type=socket.SOCK_DGRAM) as rival,
        socket.socket(type=socket.SOCK_DGRAM) as out,
    ):
        rival.bind(("127.0.0.1", 0))
        address = rival.getsockname()
        with bridged(backend="udp", listen="{}:{}".format(*address)) as (bridge, arrivals):
            until(lambda: "cannot listen" in bridge.status().trouble)
            rival.close()
            until(lambda: bridge.status().connections)
            out.sendto(b"", address)
            out.sendto(datagram(1, {"a": AT_REST}), address)
            assert until(lambda: poses_of("a", arrivals)) == [pytest.approx((0.1, 0.2, 0.5))]


EXPORT = """\
Objects
50
,,Global Angle KH III-1:KH III-1,,,,,,Global Angle (Quaternion) b:b,,,,,,
Frame,Sub Frame,RX,RY,RZ,TX,TY,TZ,RX,RY,RZ,RW,TX,TY,TZ
,,rad,rad,rad,mm,mm,mm,,,,,mm,mm,mm
1,0,1.2091996,1.2091996,1.2091996,100.5,200,70,0,0,0.6,0.8,1,2,3
2,0,,,,,,,0,0,0,0,0,0,0
4,0,0,0,6,101,200,70

"""


def read(tmp_path, content, angles="helical"):
    (tmp_path / "run.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(tmp_path / "run.csv", angles, "a")


@pytest.mark.parametrize(
    "content",
    [
        EXPORT.replace("\n", "\r\n").encode("utf-8-sig"),
        EXPORT.replace(",", ";").replace(".", ","),
        EXPORT.replace(",", "\t").encode("utf-16"),
    ],
    ids=["as Tracker saves it", "decimal commas", "tabs in UTF-16"],
)
def test_a_tracker_export(tmp_path, content):
    recording = read(tmp_path, content)
    first, second = recording.poses["KH III-1"], recording.poses["b"]
    assert recording.t == pytest.approx([0, 0.02, 0.06])
    # A third of a turn about the diagonal takes each axis to the next.
    assert first[0] == pytest.approx([100.5, 200, 70, 0, 0, 1, 1, 0, 0, 0, 1, 0], abs=1e-6)
    assert first[2, 3:] == pytest.approx(rx_ry_rz(0, 0, 6))
    assert second[0] == pytest.approx([1, 2, 3, *rx_ry_rz(0, 0, 2 * math.atan2(0.6, 0.8))])
    assert np.isnan(first[1]).all() and np.isnan(second[1:]).all()


def test_an_export_of_euler_angles_in_degrees(tmp_path):
    recording = read(tmp_path, EXPORT.replace("rad", "deg"), "euler_xyz")
    assert recording.poses["KH III-1"][0, 3:] == pytest.approx(
        rx_ry_rz(*[math.radians(1.2091996)] * 3)
    )


@pytest.mark.parametrize(
    ("segments", "root"), [("arm a hand", 1), ("arm Root hand", 1), ("base arm hand", 0)]
)
def test_of_several_segments_the_root_is_used(tmp_path, segments, root):
    titles = "".join(f"Global Angle a:{segment},,,,,," for segment in segments.split())
    header = "Frame,Sub Frame" + ",RX,RY,RZ,TX,TY,TZ" * 3 + "\n," + ",rad,rad,rad,mm,mm,mm" * 3
    row = "1,0" + "".join(f",0,0,0,{k},0,70" for k in range(3))
    poses = read(tmp_path, f"Objects\n100\n,,{titles}\n{header}\n{row}\n").poses
    assert {name: rows[0, 0] for name, rows in poses.items()} == {"a": root}


PLAIN = "t,px,py,pz,qx,qy,qz,qw\n" + "".join(
    f"{1772422003.5 + k / 100},{k / 1000},2,0.05,0,0,1,0\n" for k in range(30)
)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\n1,2\n", "has neither the columns of a Tracker export"),
        (PLAIN.replace(",qw", ""), "line 1: the column qw is missing"),
        (PLAIN.split("\n")[0], "line 1: no poses follow the header"),
        (PLAIN.replace("0.002", "two"), "line 4: 'two' is not a number"),
        (PLAIN.replace("0.002", "0,002"), "line 4: has more cells than the header"),
        (PLAIN + PLAIN.split("\n")[1], "line 32: t must be a number that rises"),
        (PLAIN.replace(",1,0", ",1,"), "no row holds a whole pose"),
        (EXPORT.replace("mm", "in"), "line 5: the unit of tx must be mm or cm or m"),
        (EXPORT.replace("50\n", "0\n"), "line 4: the frame rate"),
    ],
    ids=range(9),
)
def test_a_bad_table_names_the_line(tmp_path, content, message):
    with pytest.raises(InputError, match=re.escape(f"run.csv: {message}")):
        read(tmp_path, content)


@pytest.mark.parametrize("loop", [False, True])
def test_a_plain_table_plays_in_real_time_as_the_first_robot(tmp_path, loop):
    (tmp_path / "run.csv").write_text(PLAIN)
    began = time.monotonic()
    with bridged("ab", backend="csv", file=str(tmp_path / "run.csv"), loop=loop) as pair:
        bridge, arrivals = pair
        if loop:
            until(lambda: (np.diff([pose.x for pose in poses_of("a", arrivals)]) < 0).any())
        else:
            until(
                lambda: (
                    "the recording has ended" in bridge.status().trouble
                    and arrivals[-1][0].number == 30
                )
            )
        assert bridge.status().robots["a"].rejected == 0
    for frame, poses in arrivals:
        assert poses == {"a": pytest.approx(((frame.number - 1) / 1000, 2, math.pi))}
        assert frame.received - began >= (frame.number - 1) / 100 - 1e-3


# The documented calls of Vicon's SDK, which cannot be installed here.
SDK = """
import ctypes, enum, os, time

class DataStreamException(Exception):
    pass

class Client:
    StreamMode = enum.Enum("StreamMode", "EClientPull EServerPush")
    AxisMapping = enum.Enum("AxisMapping", "EUp ELeft EForward")
    connected = segments = axes = mode = None
    number = 0

    def Connect(self, host):
        if host != "127.0.0.1:801":
            raise DataStreamException("ClientConnectionFailed")
        print("chatter", end="")
        self.connected = True

    def SetBufferSize(self, size): assert size == 1
    def EnableSegmentData(self): self.segments = self.connected
    def SetStreamMode(self, mode): self.mode = mode.name
    def SetAxisMapping(self, *axes): self.axes = [axis.name for axis in axes]

    def GetFrame(self):
        assert (self.mode, self.axes) == ("EServerPush", ["EForward", "ELeft", "EUp"])
        time.sleep(0.01)
        self.number += 1
        if self.number == 5:
            ctypes.PyDLL(None).sleep(600)  # holding the GIL
        return True

    def GetFrameNumber(self): return os.getpid() * 10 + self.number
    def GetFrameRate(self): return 100.0
    def GetLatencyTotal(self): return 0.004
    def GetSubjectNames(self): return ["a", "hidden", "bare"]

    def GetSubjectRootSegmentName(self, subject):
        if subject == "bare":
            raise DataStreamException("Unknown")
        return "Root"

    def GetSegmentGlobalTranslation(self, *names):
        is_seen = self.segments and names == ("a", "Root")
        return ((100, 200, 70), False) if is_seen else ((0,) * 3, True)

    def GetSegmentGlobalRotationQuaternion(self, *names):
        return ((0, 0, 0.6, 0.8), False) if names == ("a", "Root") else ((0,) * 4, True)
"""


@pytest.fixture
def sdk(tmp_path, monkeypatch):
    (tmp_path / "vicon_dssdk").mkdir()
    (tmp_path / "vicon_dssdk" / "ViconDataStream.py").write_text(SDK)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))


def test_an_sdk_that_freezes_is_killed_and_started_again(sdk):
    with bridged(backend="dssdk") as (_, arrivals):
        until(lambda: len({frame.number // 10 for frame, _ in list(arrivals)}) == 2)
    frame, poses = arrivals[0]
    assert poses["a"] == pytest.approx((0.1, 0.2, 2 * math.atan2(0.6, 0.8)))
    assert (frame.bodies["hidden"], frame.bodies["bare"], frame.latency) == (None, None, 0.004)
    with pytest.raises(ProcessLookupError):
        os.kill(frame.number // 10, 0)


def test_the_sdks_errors_are_passed_on(sdk):
    with bridged(backend="dssdk", host="127.0.0.1:9") as (bridge, _):
        until(lambda: bridge.has_failed)
        assert "127.0.0.1:9: vicon_dssdk reports ClientConnectionFailed" in bridge.status().trouble
        assert "not that on its camera network" in bridge.status().trouble


def test_a_missing_sdk_says_what_to_do(keep):
    with pytest.raises(dssdk.SourceError, match="or use backend: datastream"):
        keep(dssdk.SdkSource("127.0.0.1", 9)).read(60)
