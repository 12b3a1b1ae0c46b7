"""Bags: ours, those of `ros2 bag record`, cut ones and broken ones."""

import re
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import PoseStamped, Twist
from rclpy.serialization import serialize_message
from ros.harness import ROOT, TIMEOUT
from ros.problems import crossing, save
from rosbags.rosbag2 import (
    CompressionFormat,
    CompressionMode,
    Reader,
    StoragePlugin,
    Writer,
    storage_mcap,
)
from rosbags.typesys import Stores, get_typestore
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Bool, String

from mrp_core.errors import InputError
from mrp_core.files.container import is_policy
from mrp_lab.emulator import EmulatedLab
from mrp_planner import Scenario, load_scenario
from mrp_ros import qos, topics
from mrp_ros.bag.recording import read_recording
from mrp_ros.messages import from_stamp, to_pose, to_twist

SAMPLE = ROOT / "test" / "released" / "samples" / "bag_v1"
EPOCH = 1_700_000_000


def foreign_bag(path, storage=StoragePlugin.SQLITE3, compression=CompressionMode.NONE, first=0):
    """Twenty seconds as `ros2 bag record -a` stores them: commands under their live names."""
    writer = Writer(path, version=9, storage_plugin=storage)
    writer.set_compression(compression, CompressionFormat.ZSTD)
    types, connections = get_typestore(Stores.ROS2_JAZZY), {}
    with writer:
        for k in range(first, first + 21):
            for topic, message in {
                "/KH_1/pose": to_pose(k / 10, 1, 0.5, EPOCH + k),
                "/KH_1/cmd_vel": to_twist(0.1, -k),
                "/b/link_ok": Bool(data=True),
                "/mrp/estopped": Bool(data=False),
                "/forklift/go": String(data="now"),
            }.items():
                if topic not in connections:
                    kind = f"{type(message).__module__.split('.')[0]}/msg/{type(message).__name__}"
                    connections[topic] = writer.add_connection(topic, kind, typestore=types)
                writer.write(connections[topic], (EPOCH + k) * 10**9, serialize_message(message))
    return path


@pytest.mark.parametrize(
    ("storage", "compression"),
    [
        (StoragePlugin.SQLITE3, CompressionMode.NONE),
        (StoragePlugin.SQLITE3, CompressionMode.FILE),
        (StoragePlugin.SQLITE3, CompressionMode.MESSAGE),
        (StoragePlugin.MCAP, CompressionMode.NONE),
        (StoragePlugin.MCAP, CompressionMode.STORAGE),
        (StoragePlugin.MCAP, CompressionMode.FILE),
    ],
)
def test_bags_of_ros2_bag_record_read(tmp_path, storage, compression):
    bag = foreign_bag(tmp_path / "bag", storage, compression)
    bare = shutil.copytree(bag, tmp_path / "bare", ignore=shutil.ignore_patterns("*.yaml"))
    for path in (bag, *bag.iterdir(), bare):
        recording = read_recording(path)
        assert recording.notes == []
        assert recording.duration == pytest.approx(20)
        expected = np.array([(k, k / 10, 1, 0.5) for k in range(21)])
        assert recording.poses("KH 1") == pytest.approx(expected)
        assert recording.commands("KH 1")[-1] == pytest.approx([20, 0.1, -20])
        assert recording.poses("absent").shape == (0, 4)


@pytest.mark.parametrize("storage", StoragePlugin)
@pytest.mark.parametrize("encoding", ["", "unknown"])
def test_a_type_with_no_definition_is_skipped_with_a_note(tmp_path, monkeypatch, storage, encoding):
    schema = storage_mcap.Schema
    monkeypatch.setattr(storage_mcap, "Schema", lambda k, name, *_: schema(k, name, encoding, ""))
    bag = foreign_bag(tmp_path / "bag", storage)
    monkeypatch.undo()
    for file in bag.glob("*.db3"):
        with closing(sqlite3.connect(file)) as database, database:
            database.execute("UPDATE message_definitions SET encoding = ?", [encoding])
    recording = read_recording(bag)
    assert [note.split(":")[0] for note in recording.notes] == ["/forklift/go is skipped"]
    assert len(recording.poses("KH 1")) == 21  # mrp knows its own types


def test_a_file_whose_compression_was_cut_short_is_read_plain(tmp_path):
    bag = foreign_bag(tmp_path / "bag")
    (bag / "bag.db3.zstd").write_bytes(b"\x28\xb5")
    assert len(read_recording(bag).poses("KH 1")) == 21


def test_a_split_bag_reads_in_order(tmp_path):
    for part, first in ((2, 0), (10, 21)):
        bag = foreign_bag(tmp_path / f"part{part}", first=first)
        (bag / f"part{part}.db3").rename(tmp_path / f"bag_{part}.db3")
    assert read_recording(tmp_path).poses("KH 1")[:, 0] == pytest.approx(np.arange(42))


def test_a_bag_reads_from_a_folder_of_any_name(tmp_path):
    bag = foreign_bag(tmp_path / "bag").rename(tmp_path / "run #2? 100%41")
    assert len(read_recording(bag).poses("KH 1")) == 21


def test_the_first_version_still_reads():
    recording = read_recording(SAMPLE)
    scenario = Scenario.from_json(recording.scenarios[0][1], SAMPLE)
    assert is_policy(recording.policies[-1][1])
    assert recording.controller[-1][1].state == "arrived"
    assert recording.planner[-1][1].robots == recording.plans[-1][1].robots == scenario.names
    assert recording.poses("a")[0, 1:3].tolist() == scenario.starts[0].tolist()


KILLED = """
import os, signal, sys
from pathlib import Path
from rclpy.serialization import serialize_message
from mrp_ros.bag.writer import BagWriter
from mrp_ros.messages import to_blob, to_pose

bag = BagWriter(Path(sys.argv[1]))
bag.write("/mrp/policy", "std_msgs/msg/UInt8MultiArray", 10**18, serialize_message(to_blob(b"1")))
for k in range(int(sys.argv[2])):
    pose = to_pose(k, 0, 0, k)
    pose.header.frame_id = "long" * 500
    bag.write("/a/pose", "geometry_msgs/msg/PoseStamped", 10**18 + k, serialize_message(pose))
    if k in (9, 99):
        bag.flush()
os.kill(os.getpid(), signal.SIGKILL)
"""


# The larger one overflows SQLite's cache, so the kill leaves the file itself half written.
@pytest.mark.parametrize("count", [150, 2_000])
def test_a_killed_recorder_leaves_all_that_it_flushed(tmp_path, count):
    bag = tmp_path / "bag"
    killed = subprocess.run([sys.executable, "-c", KILLED, bag, str(count)], cwd=ROOT)
    assert killed.returncode == -signal.SIGKILL
    before = {file: file.read_bytes() for file in bag.iterdir()}
    assert read_recording(bag).poses("a")[:, 1].tolist() == list(range(100))
    assert before == {file: file.read_bytes() for file in bag.iterdir()}

    # What `ros2 bag play` needs: an index that Humble can parse, and a latched policy.
    index = yaml.safe_load((bag / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    assert (index["version"], index["storage_identifier"]) == (8, "sqlite3")
    # What `ros2 bag reindex` needs: a number in the file's name.
    numbered = [file.name for file in before if re.fullmatch(r".+_\d+\.[a-zA-Z0-9]+", file.name)]
    assert numbered == index["relative_file_paths"] == ["bag_0.db3"]
    topics = [topic["topic_metadata"] for topic in index["topics_with_message_count"]]
    offered = {t["name"]: yaml.safe_load(t["offered_qos_profiles"])[0] for t in topics}
    assert (offered["/mrp/policy"]["durability"], offered["/a/pose"]["durability"]) == (1, 2)
    with closing(sqlite3.connect(bag / "bag_0.db3")) as database:
        assert database.execute("PRAGMA integrity_check").fetchone() == ("ok",)
    with Reader(bag) as reader:
        assert len(list(reader.messages())) == 101


def test_what_is_not_a_bag_gets_a_message(tmp_path):
    (tmp_path / "empty").mkdir()
    (tmp_path / "text.db3").write_text("not a database")
    (tmp_path / "text.mcap").write_text("not a container")
    (tmp_path / "notes.txt").touch()
    garbled = shutil.copytree(SAMPLE, tmp_path / "garbled")
    with closing(sqlite3.connect(garbled / "bag_v1.db3")) as database, database:
        database.execute("UPDATE messages SET data = x'0001000001'")
    for name in ("missing", "empty", "text.db3", "text.mcap", "notes.txt", "garbled"):
        with pytest.raises(InputError, match=f"{name}: .*bag"):
            read_recording(tmp_path / name)
    for name in ("text.db3", "text.mcap", "garbled"):
        with pytest.raises(InputError, match=r"it is damaged, or was cut short$"):
            read_recording(tmp_path / name)


@pytest.fixture
def real_robot(ros, tmp_path):
    """An emulated Khepera called KH 1, with its driver running and connected."""
    scenario = save(tmp_path / "two.yaml", crossing("KH 1"))
    with closing(EmulatedLab(load_scenario(scenario))) as lab:
        (tmp_path / "lab.yaml").write_text(lab.lab_file(str(scenario)))
        links = ros.listen("/KH_1/link_ok", Bool)
        ros.node("mrp_khepera_driver.node", lab=tmp_path / "lab.yaml", robot="KH 1")
        ros.wait(lambda: links and links[-1].data)
        yield lab.plant


def test_a_replay_has_a_clock_and_moves_no_robot(ros, real_robot, tmp_path):
    bag = foreign_bag(tmp_path / "bag", StoragePlugin.MCAP)
    acting = [
        ros.listen("/KH_1/cmd_vel", Twist),
        ros.listen("/b/link_ok", Bool),
        ros.listen(topics.ESTOPPED, Bool, qos.LATCHED),
        ros.listen("/forklift/go", String),
    ]
    commands = ros.listen("/KH_1/cmd_vel_recorded", Twist)
    poses, clock = ros.listen("/KH_1/pose", PoseStamped), ros.listen("/clock", Clock)
    replay = ros.mrp("replay", bag, "--rate", "40", "--loop", "--delay", "0")
    ros.wait(lambda: min(len(poses), len(commands), len(clock)) > 50)
    assert replay.interrupt() == 0
    assert not replay.family()
    assert acting == [[], [], [], []]
    places = [round(pose.pose.position.x * 10) for pose in poses]
    assert set(np.diff(places)) == {1, -20}
    times = np.array([from_stamp(message.clock) for message in clock]) - EPOCH
    assert 0 <= times.min() < times.max() == pytest.approx(20)

    assert not real_robot.travel.any()
    live = ros.publisher("/KH_1/cmd_vel", Twist)
    ros.wait(lambda: live.publish(commands[0]) or real_robot.travel.any())  # it could have moved


def test_a_replay_ends_by_itself_and_refuses_a_bad_rate(ros):
    played = ros.mrp("replay", SAMPLE, "--rate", "1e6", "--delay", "0")
    refused = ros.mrp("replay", SAMPLE, "--rate", "0")
    assert (played.wait(TIMEOUT), refused.wait(TIMEOUT)) == (0, 2)
    assert "rate: must be" in refused.err
