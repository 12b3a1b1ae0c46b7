"""`mrp report` on plan and simulation files: what it writes, and what it refuses."""

import csv
import json
import math
import subprocess
import sys

import pytest
from click.testing import CliRunner
from viz import crossing

from mrp_cli.commands.report import report_command
from mrp_cli.commands.simulate import simulate_command
from mrp_planner import InputError, load_scenario, solve
from mrp_planner.plan_file import plan_document
from mrp_viz.figures import style
from mrp_viz.report.exports import tables
from mrp_viz.report.read import MAX_BYTES, read_report


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def _small_pictures(monkeypatch):
    monkeypatch.setitem(style._STYLE, "savefig.dpi", 60)
    monkeypatch.setitem(style._STYLE, "pdf.fonttype", 3)  # embedding TrueType is slow


def report(*arguments):
    result = CliRunner().invoke(report_command, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output.split()


def table(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return [list(row) for row in csv.reader(file)][1:]


def test_a_bare_plan_file_reports_given_its_scenario_and_without_ros(tmp_path):
    (tmp_path / "plan.json").write_text(json.dumps(crossing.plan_file()), encoding="utf-16")
    (tmp_path / "cross.yaml").write_text(json.dumps(crossing.keys()))
    code = "import sys; sys.modules['rclpy'] = None; from mrp_cli.main import main; main()"
    command = [sys.executable, "-c", f"import sys; sys.path = {sys.path}; {code}"]
    arguments = ["report", "plan.json", "--scenario", "cross.yaml"]
    done = subprocess.run(command + arguments, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "plan.html\n", "")
    assert '"solo":[4.0,4.0]' in (tmp_path / "plan.html").read_text("utf-8")


@pytest.mark.usefixtures("_small_pictures")
def test_a_simulation_exports_every_figure_and_table(tmp_path):
    document = crossing.simulation_file() | {"plan": crossing.plan_file(crossing.AWKWARD)}
    source = crossing.save(tmp_path / "runs.json", document, crossing.AWKWARD)
    written = report(source, "--export", "out/all", "--prefer", "weights:0,1")
    figures = "scenario", "trajectories", "distances", "speeds", "front", "progress", "arrivals"
    names = [f"{name}.{kind}" for name in figures for kind in ("pdf", "png", "csv")]
    names = set(names) - {"scenario.csv", "speeds.csv"}
    assert {path.name for path in (tmp_path / "out/all").iterdir()} == names
    assert set(written) == {"runs.html", *(f"out/all/{name}" for name in names)}

    first, second = crossing.AWKWARD[0], "'" + crossing.AWKWARD[1]
    assert [row[:4] for row in table("out/all/front.csv")] == [
        ["0", "0", first, "4"],
        ["0", "0", second, "5"],
        ["1", "1", first, "6"],
        ["1", "1", second, "4"],
    ]
    failure = "inside the safety distance; no progress"
    assert table("out/all/arrivals.csv")[-1] == ["2", second, "5", "", "0.25", "0.3", failure]
    progress = [row[-3:] for row in table("out/all/progress.csv")]
    assert progress == [["0", "", ""], ["1", "12", "7"], ["2", "9", "5"]]
    least = min(float(row[3]) for row in table("out/all/distances.csv"))
    assert least == pytest.approx(crossing.closest(1.2))
    (sample,) = (row for row in table("out/all/trajectories.csv") if row[:2] == ["3", first])
    assert list(map(float, sample[2:])) == pytest.approx([0.1, 0, 0, 0.5])


@pytest.mark.usefixtures("_small_pictures")
def test_a_paper_plan_exports_its_front_but_has_nothing_to_animate(tmp_path):
    source = crossing.save(tmp_path / "paper.json", crossing.paper_file())
    with pytest.raises(InputError, match="no trajectory to animate"):
        report(source, "--gif", "a.gif")
    assert list(tmp_path.iterdir()) == [source]
    report(source, "--export", ".")
    assert [row[3] for row in table("front.csv")] == ["3", "", "", "2.5", "3.5", "3.5"]


@pytest.mark.parametrize("scheme", ["safe", "paper"])
def test_the_planner_s_own_files_are_read(tmp_path, scheme):
    *_, last = solve(load_scenario("lines2"), scheme=scheme, resolutions=[0.2], refine=False)
    (tmp_path / "plan.json").write_text(json.dumps(plan_document(last)))
    front = read_report(tmp_path / "plan.json").front
    assert front.times.tolist() == last.policy.times.tolist()
    assert [plan.xy.tolist() for plan in front.plans] == [p.xy.tolist() for p in last.policy.plans]
    assert [level.method for level in front.levels] == [level.method for level in last.levels]
    assert front.solo_times == pytest.approx([9.6, 9.6])


def test_the_simulator_s_own_files_are_read(tmp_path):
    arguments = "intersection --runs 1 --resolutions 0.09 --no-refine --json runs.json"
    CliRunner().invoke(simulate_command, arguments, catch_exceptions=False)
    found = read_report(tmp_path / "runs.json")
    (run,) = found.runs
    assert run.motion.closest.distance == pytest.approx(run.min_separation, abs=1e-3)
    assert run.outcome == "" and found.front.plans


def test_a_large_team_s_tables_hold_each_path_and_the_closest_pair(tmp_path):
    found = read_report(crossing.lanes_file(tmp_path / "plan.json", 40))
    rows = {name: list(rows) for name, _, rows in tables(found)}
    assert [row[:3] for row in rows["trajectories"] if row[1] == "r4"] == [
        (0, "r4", 0),
        (0.5, "r4", 0),
        (8.5, "r4", 4),
    ]
    assert {row[1:3] for row in rows["distances"]} == {("r38", "r39")}
    assert min(row[3] for row in rows["distances"]) == pytest.approx(0.5)


def test_errands_are_tabled_and_one_for_no_robot_is_refused(tmp_path):
    found = read_report(crossing.save(tmp_path / "runs.json", crossing.errands_file()))
    rows = {name: list(rows) for name, _, rows in tables(found)}
    assert rows["errands"] == [(0, "east", -0.2, 0, 4, 6), (0, "north", 0, -1, 5.5, math.inf)]
    wrong = changed(crossing.errands_file(), ["runs", 0, "errands", 1, "robot"], "west")
    with pytest.raises(InputError, match=r"runs\[0\].errands\[1\].robot: there is no robot 'west'"):
        read_report(crossing.save(tmp_path / "runs.json", wrong))


def changed(document, path, value):
    *parents, last = path
    part = document
    for key in parents:
        part = part[key]
    part[last] = value
    return document


STILL = {"t": [0], "xy": [[-1, 0]]}
PLAN_FAULTS = [
    (["format"], 4, "format: is 4"),
    (["robots", 1], "south", "robots: are ['east', 'south'], but the scenario has"),
    (["chosen"], 2, "chosen: must be from 0 to 1"),
    (["front"], [], "front: has too few"),
    (["solo_times"], [1], "solo_times: has 1 values for 2 robots"),
    (["levels", 1, "front", 0], [1, 2, 3], "levels[1].front: has 3 values"),
    (["front", 1, "times"], [4], "front[1].times: has 1 values"),
    (["front", 1, "times", 0], -1, "front[1].times[0]: must be greater"),
    (["front", 1, "trajectory"], None, "every point has a trajectory or paths, or none"),
    (["front", 0, "trajectory", "t", 1], 0, "front[0].trajectory.t: must be a list of rising"),
    (["front", 0, "trajectory", "t"], [0, 1], "at each of the 2 times"),
    (["front", 0, "trajectory", "xy", 1, 0], [0], "xy: must be lists of numbers"),
    (["front", 0, "trajectory", "xy", 1, 0, 0], float("nan"), "xy: must hold only finite"),
    (["front", 0, "trajectory", "xy", 0, 0, 0], -0.5, "does not begin at the starts of cross"),
    (["front", 0, "trajectory", "states"], {"east": [1]}, "states must hold a state"),
    (["front", 0], {"times": [4, 5], "paths": [STILL]}, "front[0].paths: has 1 values for 2"),
    (["front", 0], {"times": [4, 5], "paths": [STILL] * 2}, "paths: does not begin at the starts"),
    (["front", 0, "paths"], [STILL | {"t": [0, 1]}], "paths[0]: xy must hold [x, y] at each of"),
    (["front", 0, "paths"], [STILL | {"states": [1]}], "paths[0]: states must hold a state"),
]


@pytest.mark.parametrize(("path", "value", "message"), PLAN_FAULTS)
def test_a_fault_in_a_plan_is_named(tmp_path, path, value, message):
    source = crossing.save(tmp_path / "plan.json", changed(crossing.plan_file(), path, value))
    with pytest.raises(InputError) as error:
        read_report(source)
    assert str(error.value).startswith(f"{source}: ") and message in str(error.value)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is not a plan or a simulation"),
        (b"robots: []", "is not a plan or a simulation"),
        (b'{"a": ' * 100_000, "is not"),
        (b'{"front": [\n', "line 2: is not whole JSON"),
        (b"\x89PNG\xff", "give a file from `mrp plan --json`"),
        (b'{"runs": [{"planned": [1], "times": [1]}]}', "name it with --scenario"),
        (b'{"runs": [{"planned": [1], "times": [1]}], "scenario": "{"}', "is damaged"),
    ],
    ids=range(7),
)
def test_other_files_are_refused(tmp_path, content, message):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_report(tmp_path / "file")


def test_an_oversized_file_is_refused_unread(tmp_path):
    with (tmp_path / "file").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 200 MB"):
        read_report(tmp_path / "file")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-o runs.json", "ends in .html"),
        ("--gif a.png", "must end in .gif"),
        ("--export runs.json", "cannot be made a folder"),
        ("--run 0", "only runs 1, 2"),
        ("--prefer first:west", "no robot 'west'"),
        ("--scenario intersection", "has 2 values for 3 robots"),
    ],
)
def test_bad_options_write_nothing(tmp_path, options, message):
    source = crossing.save(tmp_path / "runs.json", crossing.simulation_file())
    before = source.read_bytes()
    with pytest.raises(InputError, match=message):
        report("runs.json", *options.split())
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [before]
