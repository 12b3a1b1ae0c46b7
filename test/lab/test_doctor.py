"""`mrp doctor` and `mrp emulate`."""

import math
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from lab.support import until

from mrp_core.errors import InputError
from mrp_core.lab import load_lab
from mrp_lab.doctor import Doctor
from mrp_lab.emulator import EmulatedLab
from mrp_lab.faults import Fault, parse_fault
from mrp_lab.nudge import corrected_lines, nudge_each
from mrp_lab.places import check_places
from mrp_planner import load_scenario

MRP = [sys.executable, "-m", "mrp_cli"]
ROOT = Path(__file__).resolve().parents[2]
PAIR = """
safety_distance: 0.25
workspace: {free: [{box: [0, 0, 1.2, 1]}]}
robots:
  - {name: a, radius: 0.085, max_speed: 0.1, start: [0.3, 0.3], goal: {circle: [0.9, 0.3, 0.1]}}
  - {name: b, radius: 0.085, max_speed: 0.1, start: [0.9, 0.7], goal: {circle: [0.3, 0.7, 0.1]}}
solver: {resolutions: [0.1]}
"""


@pytest.fixture
def emulate(tmp_path, keep):
    """Starts two robots with these faults, and writes lab.yaml for them."""

    def start(*faults):
        (tmp_path / "pair.yaml").write_text(PAIR)
        scenario = load_scenario(tmp_path / "pair.yaml")
        lab = keep(EmulatedLab(scenario, faults=[parse_fault(f, "ab") for f in faults]))
        (tmp_path / "lab.yaml").write_text(lab.lab_file("pair.yaml"))
        return lab

    return start


def mrp(*arguments, answer=""):
    command = [*MRP, *map(str, arguments)]
    return subprocess.run(command, cwd=ROOT, input=answer, text=True, capture_output=True)


def test_a_healthy_lab_passes_and_nothing_moves_without_consent(emulate, tmp_path):
    lab = emulate()
    result = mrp("doctor", tmp_path / "lab.yaml", "--move", "--budget", 1, answer="n\n")
    assert result.returncode == 0, result.stdout + result.stderr
    for fact in ["frames a second", "'KH III-1', 'KH III-2'", "firmware 3.1, speed scale 218.72"]:
        assert fact in result.stdout
    for fact in [
        "a: battery 7.91 V",
        "b: round trip",
        "one from where the robots stand",
        "lab is ready",
    ]:
        assert fact in result.stdout
    assert "clear floor" in result.stderr and not lab.plant.travel.any()


def test_each_failure_comes_with_its_fix(emulate, keep, tmp_path):
    lab = emulate("occlude:a", "unplug:a", "slow:b")
    lab.plant.poses[1, :2], lab.robots[1].battery = (-2.0, 0.3), "6,5"
    until(lambda: not lab.robots[0].port.exists())
    doctor = keep(Doctor(load_lab(tmp_path / "lab.yaml"), lab.scenario))
    findings = [*doctor.check_vicon(), *doctor.check_links()]
    for poses in (doctor.poses, {"b": (0.31, 0.3)}, {"a": (0.6, 0.5), "b": (0.6, 0.6)}):
        findings += check_places(lab.scenario, poses, 1)
    for level, topic, text in [
        ("FAIL", "a", "is occluded; uncover"),
        ("FAIL", "a", "run `rfcomm bind`"),
        ("FAIL", "b", "over reply_timeout"),
        ("warn", "b", "battery 6.50 V; charge it"),
        ("FAIL", "b", "it is in a wall or off the floor"),
        ("warn", "b", "on the start of a, so their poses may be swapped"),
        ("FAIL", "a", "it overlaps b"),
    ]:
        assert any(f[:2] == (level, topic) and text in f.text for f in findings), findings


def nudged(doctor, linked):
    until(lambda: doctor.frames and not any(doctor.drivers[n].status.trouble for n in linked))
    corrections = {}
    return [finding.text for finding in nudge_each(doctor, corrections)], corrections


def test_nudging_finds_swapped_subjects_offsets_and_a_wrong_scale(emulate, keep, tmp_path):
    lab, path = emulate("swap:a", "skew:a", "gear:b"), tmp_path / "lab.yaml"
    doctor = keep(Doctor(load_lab(path), lab.scenario))
    findings, corrections = nudged(doctor, "ab")
    assert len(findings) == 5, findings
    path.write_text("scenario: pair.yaml\n" + corrected_lines(doctor, corrections))
    a, b = load_lab(path).team("ab").values()
    assert (a.subject, b.subject, a.port) == ("KH III-2", "KH III-1", str(lab.robots[0].port))
    assert (a.heading_offset_deg, b.heading_offset_deg) == (pytest.approx(30, abs=2), 0)
    assert (a.marker_offset, b.marker_offset) == (pytest.approx((0.02, 0), abs=0.002), (0, 0))
    assert (a.speed_scale, b.speed_scale) == (None, pytest.approx(218.72 / 0.8, rel=0.04))
    assert math.dist(lab.plant.poses[0, :2], (0.3, 0.3)) < 0.03


def test_nudging_tells_a_wrong_port_from_a_wrong_subject(emulate, keep, tmp_path):
    lab, path = emulate(), tmp_path / "lab.yaml"
    content = yaml.safe_load(path.read_text())
    content["robots"]["a"]["port"] = content["robots"]["b"]["port"]
    content["robots"]["b"]["port"] = str(tmp_path / "absent")
    path.write_text(yaml.safe_dump(content))
    findings, corrections = nudged(keep(Doctor(load_lab(path), lab.scenario)), "a")
    assert findings == [
        "its port drives b; set port as below",
        "not nudged, since its link is down",
    ]
    assert list(corrections) == ["b"] and "subject" not in corrections["b"]
    assert corrections["b"]["port"] == str(lab.robots[1].port)


def test_emulate_prints_a_lab_file_that_the_doctor_fails_once_it_has_gone(tmp_path):
    path = tmp_path / "lab.yaml"
    command = [*MRP, "emulate", "-o", str(path), "--fault", "occlude:robot2", "--firmware", "3"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=ROOT, text=True, **pipes) as emulator:
        try:
            until(path.exists)
            ports = [Path(robot.port) for robot in load_lab(path).robots.values()]
            assert [port.is_char_device() for port in ports] == [True] * 3
        finally:
            emulator.send_signal(signal.SIGINT)
        out, err = emulator.communicate()
    assert (emulator.returncode, out) == (0, path.read_text())
    assert "fault begins: occlude robot2" in err and "no contact" in err
    assert not ports[0].parent.exists()
    result = mrp("doctor", path)
    assert result.returncode == 1 and result.stdout.count("FAIL") == 4


def test_emulate_never_replaces_a_real_lab_file(tmp_path):
    (path := tmp_path / "lab.yaml").write_text("scenario: mine.yaml\n")
    result = mrp("emulate", "-o", path)
    assert (result.returncode, path.read_text()) == (2, "scenario: mine.yaml\n")


def test_faults_are_read():
    assert parse_fault("drop:KH 1@2+.5", ["KH 1"]) == Fault("drop", "KH 1", 2, 2.5)
    assert parse_fault("restart+1", ["a"]) == Fault("restart", None, 0, 1)
    assert parse_fault("flip:a", ["a"]) == Fault("flip", "a", -math.inf, math.inf)


@pytest.mark.parametrize("text", ["", "melt:a", "drop", "drop:z", "restart:a", "drop:a@soon"])
def test_bad_faults_are_refused(text):
    with pytest.raises(InputError, match="--fault"):
        parse_fault(text, ["a"])
