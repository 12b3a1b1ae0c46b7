"""Checking plans that come from elsewhere, and comparing fronts."""

import itertools
import json
import math

import numpy as np
import pytest
import yaml
from click.testing import CliRunner

from mrp_cli.main import cli
from mrp_core.plans.front import hypervolume
from mrp_planner import InputError, check_plan, load_scenario, solve
from mrp_planner.plan_file import plan_document
from mrp_viz.csv_tables import write_csv
from mrp_viz.report.compare import compared
from mrp_viz.report.exports import figures, tables
from mrp_viz.report.read import read_report

A, B = "a,0,1,1\na,8,9,1\n", "b,0,5,5\nb,2,5,3\n"


def room(**keys):
    robots = [
        {
            "name": "a",
            "radius": 0.25,
            "max_speed": 1,
            "start": [1, 1],
            "goal": {"circle": [9, 1, 0.5]},
            **keys,
        },
        {
            "name": "b",
            "radius": 0.25,
            "max_speed": 1,
            "start": [5, 5],
            "goal": {"box": [4, 2, 6, 3.5]},
        },
    ]
    floor = {"free": [{"box": [0, 0, 10, 6]}], "obstacles": [{"box": [7, 3, 8, 6]}]}
    return {"safety_distance": 1, "workspace": floor, "robots": robots}


def checked(tmp_path, text, header="robot,t,x,y\n", tolerance=0.0, **keys):
    (tmp_path / "a.csv").write_text(header + text)
    (check,) = check_plan(load_scenario(room(**keys)), tmp_path / "a.csv", tolerance=tolerance)
    return check


def test_a_sound_table_gives_its_arrival_times_however_it_was_saved(tmp_path):
    for text, header in (
        (A + B, "robot,t,x,y\n"),
        ("5;3;2;b\r\n9;1;8,0;a\r\n5;5;0;b\r\n1;1;0;a\r\n1;1;0;a\r\n", "\ufeffX;Y;T;Robot\r\n"),
    ):
        check = checked(tmp_path, text, header)
        assert check.times.tolist() == [7.5, 1.5] and not check.faults and not check.unchecked
    assert checked(tmp_path, "a,3,1,1\na,11,9,1\n" + B).times.tolist() == [10.5, 1.5]


@pytest.mark.parametrize(
    ("text", "keys", "robots", "words", "time", "place"),
    [
        (A + "b,0,5,5\nb,3.5,5,1.5\nb,5,5,1.5\nb,6,5,2.5", {},
         "ab", "come within 0.5", 4, (5, 1.25)),
        (A + "b,0,5,5\nb,2,7,5\nb,6,5,3", {}, "b", "too near a wall", 1.75, (6.75, 5)),
        ("a,0,1,1\na,4,5,1\na,6,9,1\n" + B, {}, "a", "too fast, 2 against 1", 4, (5, 1)),
        ("a,0,1,1\na,6,7,1\n" + B, {}, "a", "does not end in its goal", 6, (7, 1)),
        ("a,0,2,1\na,7,9,1\n" + B, {}, "a", "does not begin at its start", 0, (2, 1)),
        ("a,0,1,1\na,1,2,1\na,2,1.5,1\na,10,9,1\n" + B, {"heading_deg": [-90, 90]},
         "a", "heading range", 1, (2, 1)),
        ("a,0,1,1\na,2,2,2\na,10,9,1\n" + B, {"region": [{"box": [0, 0, 10, 1.5]}]},
         "a", "its region", 1, (1.5, 1.5)),
        (A + B, {"model": {"type": "double_integrator", "max_acceleration": 0.2}},
         "a", "accelerates too hard", 0, (1, 1)),
        (A + B, {"model": {"type": "car", "turning_radius": 1}},
         "a", "has no headings", 0, (1, 1)),
    ],
)  # fmt: skip
def test_a_fault_has_its_robots_time_and_place(tmp_path, text, keys, robots, words, time, place):
    (fault,) = checked(tmp_path, text, **keys).faults
    assert fault.robots == tuple(robots) and words in fault.text
    assert (fault.time, *fault.place) == pytest.approx((time, *place), abs=1e-3)


@pytest.mark.parametrize(
    ("keys", "skew", "words"),
    [
        ({"model": {"type": "car", "turning_radius": 9.99}}, 0, None),
        ({"model": {"type": "car", "turning_radius": 10.1}}, 0, "inside its turning radius"),
        ({"model": {"type": "unicycle", "max_turn_rate_deg": 5.8}}, 0, None),
        ({"model": {"type": "unicycle", "max_turn_rate_deg": 5.6}}, 0, "turns too fast"),
        ({"model": "unicycle"}, 0.02, "slides sideways"),
        ({"model": "unicycle"}, math.pi, "reverses"),
        ({"model": {"type": "unicycle", "reverse": True}}, math.pi, None),
        ({"model": "unicycle", "start_heading_deg": 0}, 0, "its start heading"),
    ],
)
def test_headings_are_held_to_the_model(tmp_path, keys, skew, words):
    """It drives an arc of radius 10 at full speed."""
    half = math.asin(0.4)
    h = np.linspace(half, -half, 12)
    columns = 10 * (half - h), 5 - 10 * np.sin(h), 1 + 10 * (np.cos(h) - math.cos(half)), h + skew
    rows = [f"a,{t},{x},{y},{heading}\n" for t, x, y, heading in zip(*columns, strict=True)]
    keys = {"start_heading_deg": math.degrees(half + skew)} | keys
    check = checked(tmp_path, "".join(rows) + B, "robot,t,x,y,heading\n", **keys)
    assert [words in fault.text for fault in check.faults] == [True] * bool(words)


def test_what_cannot_be_checked_is_said_and_rounding_can_be_allowed_for(tmp_path):
    assert (
        "turning was not checked for a" in checked(tmp_path, A + B, model="unicycle").unchecked[0]
    )
    rounded = "a,0,1,1\na,7.999,9,1\n" + B
    assert (
        checked(tmp_path, rounded).faults and not checked(tmp_path, rounded, tolerance=2e-3).faults
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (A, "has no row for the robot b"),
        (A + "c,0,1,1", "line 4: robot: there is no 'c'"),
        (A + B + "b,2,5,4", "line 6: b has another row with this t"),
        (A + "b,0,five,5", "line 4: 'five' is not a number"),
        (A + "b,-1,5,5", "line 4: t, x and y must be finite"),
        (A + "b,0,,5", "line 4: t, x and y must be finite"),
    ],
)
def test_a_bad_table_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=f"a.csv: {message}"):
        checked(tmp_path, text)


@pytest.mark.parametrize("name", ["intersection", "junction"])
def test_our_own_plan_file_and_export_pass(tmp_path, name):
    scenario = load_scenario(name)
    *_, snapshot = itertools.islice(solve(scenario), 3)
    (tmp_path / "a.json").write_text(json.dumps(plan_document(snapshot)))
    report = read_report(tmp_path / "a.json")
    write_csv(tmp_path / "a.csv", *next(tables(report))[1:])
    times, chosen = snapshot.policy.times, report.front.chosen
    for source, wanted in (("a.json", times), ("a.csv", times[[chosen]])):
        checks = check_plan(scenario, tmp_path / source)
        assert not any(check.faults or check.unchecked for check in checks)
        assert np.allclose([check.times for check in checks], wanted, atol=1.01e-3)
    assert (
        not report.front.warnings and not check_plan(scenario, snapshot.policy.plans[0])[0].faults
    )


def test_the_commands_name_faults_and_compare_fronts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "room.yaml").write_text(yaml.safe_dump(room()))
    (tmp_path / "good.csv").write_text("robot,t,x,y\n" + A + B)
    (tmp_path / "late.csv").write_text("robot,t,x,y\n" + A + "b,0.3,5,5\nb,2.3,5,3\n")
    paths = [{"t": [0, 8], "xy": [[1, 1], [9, 1]]}, {"t": [0, 2], "xy": [[5, 5], [5, 3]]}]
    boast = {"robots": ["a", "b"], "front": [{"times": [7, 1.5], "paths": paths}]}
    (tmp_path / "boast.json").write_text(json.dumps(boast))

    def mrp(*words):
        return CliRunner().invoke(cli, words)

    good, bad = (mrp("check", "room.yaml", "--plan", name) for name in ("good.csv", "boast.json"))
    assert good.exit_code == 0 and "7.500" in good.output and "has no fault" in good.output
    fault = "a is not yet in its goal for good, as it is said to be, at 7.000 s, at (8, 1)"
    assert fault in bad.output and bad.exception.exit_code == 1
    assert fault in mrp("report", "boast.json", "--scenario", "room.yaml").output
    assert fault in (tmp_path / "boast.html").read_text()

    own, *others = (tmp_path / name for name in ("good.csv", "late.csv", "boast.json"))
    report = compared(read_report(own, load_scenario("room.yaml")), own, others)
    found = [(rival.faulty, rival.gap, rival.hypervolume) for rival in report.rivals]
    assert np.allclose(found, [(0, 0, 1), (0, 0.2, 0.18 / 0.48), (1, math.inf, 0)], atol=2e-3)
    assert "fronts" in dict(figures(report)) and "fronts" in [table[0] for table in tables(report)]


@pytest.mark.parametrize("robots", [1, 2, 3, 5])
def test_the_hypervolume_is_the_count_of_the_cells_that_are_covered(robots):
    front = np.random.default_rng(robots).integers(0, 7, (12, robots))
    cells = np.array(list(itertools.product(range(6), repeat=robots)))
    covered = (front[:, None] <= cells).all(axis=2).any(axis=0).sum()
    assert hypervolume(front.astype(float), np.full(robots, 6.0)) == covered
