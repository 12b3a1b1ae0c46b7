import math
import re
from pathlib import Path

import pytest

from mrp_core.drive import Drive
from mrp_core.errors import InputError
from mrp_core.files.disk import share_directory
from mrp_core.lab import load_lab
from mrp_core.lab.values import split_address
from mrp_core.scenario.load import load_scenario
from mrp_ros.wiring import Wiring

NAMES = ["robot1", "robot2", "robot3"]


def load(tmp_path, text):
    (tmp_path / "lab.yaml").write_text(text)
    return load_lab(tmp_path / "lab.yaml")


def test_version_1_still_reads():
    lab = load_lab(Path(__file__).parents[1] / "released" / "samples" / "lab_v1.yaml")
    first, second, third = lab.team(NAMES).values()
    assert (lab.vicon.origin, lab.vicon.rotation_deg) == ((1.5, -0.2), 90)
    assert (first.subject, first.port, first.marker_offset) == (
        "KH III-1",
        "/dev/rfcomm4",
        (0.02, 0),
    )
    assert (second.subject, second.port, second.speed_scale) == ("007", "/dev/rfcomm1", 158.8)
    assert (third.subject, third.port) == ("robot3", "/dev/rfcomm2")
    assert (lab.command_timeout, lab.reply_timeout) == (0.2, 0.3)


def test_the_example_is_valid():
    lab = load_lab(share_directory() / "config" / "lab" / "khepera.yaml")
    assert lab.team(NAMES)["robot3"].subject == "KH III-3"


def test_the_turtlebot_example_gives_the_controller_its_drives():
    lab = load_lab(share_directory() / "config" / "lab" / "turtlebot3.yaml")
    first, second = lab.drives(lab.enabled(load_scenario(lab.scenario)))
    turning = math.radians(151), math.radians(340)
    assert first == second == Drive(0.16, 0.211, 0.0, 0.8, *turning, 0.02, command_timeout=0.2)
    wiring = Wiring.of(lab, NAMES)
    assert wiring.cmd_vel("robot2").topic == "/tb2/watchdog/cmd_vel"
    assert (wiring.pose("robot2").latency, wiring.pose("robot2").is_odometry) == (0.05, True)


def test_a_robot_that_cannot_reverse_says_so_in_its_drive():
    lab = load_lab(share_directory() / "config" / "lab" / "turtlebot4.yaml")
    scenario = lab.enabled(load_scenario(lab.scenario))
    assert [drive.back_up for drive in lab.drives(scenario)] == [False] * len(scenario.names)
    assert lab.assumptions(scenario.names) == {}


def test_each_robot_has_the_timeout_of_whatever_stops_it(tmp_path):
    robots = "{robot1: {cmd_vel: {}}, robot2: {cmd_vel: {timeout: 0.15}, max_acceleration: 1}}"
    lab = load(tmp_path, f"scenario: intersection\ncommand_timeout: 0.3\nrobots: {robots}")
    drives = lab.drives(load_scenario(lab.scenario))
    assert [drive.command_timeout for drive in drives] == [0.5, 0.15, 0.3]
    assert Drive(0.1, 0.3).command_timeout == 0.1
    assert list(lab.assumptions(NAMES)) == ["robot1"]


def test_a_lab_that_uses_no_newer_key_has_the_wiring_that_older_nodes_read(tmp_path):
    lab = load(tmp_path, "scenario: intersection\nrobots: {robot1: {cmd_vel: {}, pose: {}}}")
    sent = Wiring.of(lab, NAMES).model_dump()
    assert set(sent["commands"]["robot1"]) == {"topic", "type"}
    assert set(sent["poses"]["robot1"]) == {"topic", "type", "offset", "offset_deg", "error"}


def test_only_the_scenario_is_required_and_defaults_stay_on_this_computer(tmp_path):
    lab = load(tmp_path, "scenario: intersection\nrobots:\n  robot1:\n")
    assert (lab.vicon.backend, lab.vicon.host) == ("datastream", "127.0.0.1:801")
    assert (lab.vicon.listen, lab.command_timeout) == ("127.0.0.1:51001", 0.25)
    assert lab.team(NAMES)["robot1"].port == "/dev/rfcomm0"


def test_paths_are_relative_to_the_file_and_beat_examples(tmp_path):
    (tmp_path / "intersection.yaml").touch()
    lab = load(tmp_path, "scenario: intersection.yaml\nvicon: {backend: csv, file: a/run.csv}")
    assert lab.scenario == str(tmp_path / "intersection.yaml")
    assert lab.vicon.file == str(tmp_path / "a" / "run.csv")


def test_a_lab_may_mix_all_four_ways(tmp_path):
    robots = """
      both: {cmd_vel: {topic: tb1/cmd_vel, type: TwistStamped}, pose: {topic: /tb1/odom,
        type: nav_msgs/msg/Odometry, offset: [0.5, 1.0], offset_deg: 90, error: 1e-2}}
      wheels: {cmd_vel: {}, max_acceleration: 0.8}
      eyes: {pose: {}}
    """
    lab = load(tmp_path, f"scenario: intersection\nuse_sim_time: true\nrobots:{robots}")
    names = ["both", "wheels", "eyes", "neither"]
    assert lab.use_sim_time
    assert list(lab.tracked(names)) == ["wheels", "neither"]
    assert list(lab.kheperas(names)) == ["eyes", "neither"]
    wiring = Wiring.model_validate_json(Wiring.of(lab, names).model_dump_json())
    pose, command = wiring.pose("both"), wiring.cmd_vel("both")
    assert (pose.message_type, pose.offset, pose.error) == ("nav_msgs/msg/Odometry", (0.5, 1), 0.01)
    assert (command.topic, command.type) == ("/tb1/cmd_vel", "TwistStamped")
    assert (wiring.pose("eyes").topic, wiring.cmd_vel("wheels").type) == ("/eyes/pose", "Twist")


def test_a_robot_that_is_left_out_moves_nobody_to_another_port(tmp_path):
    lab = load(tmp_path, "scenario: intersection\nrobots: {robot1: {enabled: false}}")
    ports = {name: robot.port for name, robot in lab.team(NAMES).items()}
    assert ports == {"robot2": "/dev/rfcomm1", "robot3": "/dev/rfcomm2"}
    scenario = load_scenario(lab.scenario)
    assert lab.enabled(scenario).names == ["robot2", "robot3"]
    with pytest.raises(InputError, match="every robot has enabled: false"):
        lab.enabled(scenario.subset([0]))


def test_addresses():
    assert split_address("vicon-pc", 801) == ("vicon-pc", 801)
    assert split_address("127.0.0.1:8010", 801) == ("127.0.0.1", 8010)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format: 2", "format: is 2, and this mrp reads 1"),
        ("workspace: {}", "is a scenario, not a lab file"),
        ("vicon: {hots: a}", "vicon: unknown key 'hots'; did you mean host?"),
        ("vicon: {host: 'a:b'}", "vicon.host: 'a:b' must be HOST or HOST:PORT"),
        ("vicon: {host: 'tcp://a'}", "vicon.host: 'tcp://a' must be HOST or HOST:PORT"),
        ("vicon: {host: 'a..b'}", "vicon.host: 'a..b' must be HOST or HOST:PORT"),
        ("vicon: {host: 'a:70000'}", "a port from 1 to 65535"),
        ("vicon: {backend: csv}", "vicon: the csv backend needs the key file"),
        ("vicon: {file: a.csv}", "vicon: file needs backend: csv"),
        ("vicon: {backend: udp, host: a}", "vicon: host needs backend: datastream"),
        ("vicon: {origin: [1200, 0]}", "vicon.origin[0]: must be less than or equal to 100"),
        ("vicon: {rotation_deg: .nan}", "vicon.rotation_deg: must be a finite number"),
        ("command_timeout: 250", "command_timeout: must be less than or equal to 5"),
        ("robots: {robot1: {marker_offset: [20, 0]}}", "robots.robot1.marker_offset[0]"),
        ("robots: {robot1: {speed_scale: -1}}", "robots.robot1.speed_scale"),
        ('robots: {robot1: {port: "a\\n"}}', "robots.robot1.port: must be text on one line"),
        ("robots: [robot1]", "robots: must be"),
        ("robots: {robot9: {}}", "robots.robot9: the scenario has no such robot; it has robot1,"),
        ("robots: {robot1: {subject: robot2}}", "robots.robot2.subject: robot1 has 'robot2' too"),
        ("robots: {robot3: {port: /dev/rfcomm0}}", "robot3.port: robot1 has '/dev/rfcomm0' too"),
        ("robots: {robot1: {pose: {topic: /tb-1/odom}}}", "pose.topic: '/tb-1/odom' is not a ROS"),
        ("robots: {robot1: {pose: {type: Pose}}}", "robots.robot1.pose.type: must be 'PoseSt"),
        ("robots: {robot1: {pose: {error: 20}}}", "pose.error: must be less than or equal to 1"),
        ("robots: {robot1: {cmd_vel: /cmd_vel}}", "robot1.cmd_vel: must be a mapping"),
        ("robots: {robot1: {cmd_vel: {}, port: a}}", "port has no effect on a robot with cmd_vel"),
        ("robots: {robot1: {max_turn_rate_deg: 2.8}}", "max_turn_rate_deg: must be greater"),
        ("robots: {robot3: {pose: {topic: /clock}}}", "robot3.pose.topic: /clock has another use"),
        ("robots: {robot3: {pose: {topic: /robot1/pose}}}", "robot3.pose.topic: robot1.pose has"),
    ],
)
def test_bad_input_names_the_file_the_key_and_the_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"lab\.yaml: .*{re.escape(message)}"):
        Wiring.of(load(tmp_path, f"scenario: intersection\n{text}"), NAMES)


def test_a_missing_scenario(tmp_path):
    with pytest.raises(InputError, match=r"lab\.yaml: scenario: there is no file .*nowhere"):
        load(tmp_path, "scenario: nowhere.yaml")
