"""Jobs: how they are assigned, queued, kept and simulated."""

import itertools
import json
import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest
import yaml
from click.testing import CliRunner
from control.floors import BODY, STATIONS, begun, experiment, hall, hall_keys, standing, until
from control.support import drive

from mrp_cli.main import cli
from mrp_controller import Controller, State
from mrp_core.errors import InputError, MrpError
from mrp_sim import Demand, Disturbances, PlannedJob
from mrp_sim.demand import read_jobs
from mrp_traffic.jobs.assignment import AGEING, assign
from mrp_traffic.jobs.store import JobStore


def all_ended(trial):
    return lambda: trial.controller.state is State.ARRIVED


def stays(poses, name):
    """Each robot's longest stay at a station, in seconds, facing as it asks."""
    station = STATIONS[name]
    there = np.linalg.norm(poses[..., :2] - station["at"], axis=-1) < 0.1
    there &= np.cos(poses[..., 2] - np.radians(station["heading_deg"])) > np.cos(np.radians(3))
    return [
        max((len(list(k)) for is_there, k in itertools.groupby(own) if is_there), default=0) / 50
        for own in there.T
    ]


@pytest.mark.parametrize("keys", [{}, BODY], ids=["discs", "bodies"])
def test_robots_queue_for_a_station_dwell_there_and_then_park(keys):
    trial = begun(hall(standing(3), **keys))
    jobs = trial.controller.jobs
    futures = [jobs.future(jobs.add(["west", "east"]).id) for _ in range(3)]
    poses = until(trial, lambda: any("west is taken by" in job.reason for job in jobs.latest()))
    poses = np.concatenate([poses, until(trial, all_ended(trial))])
    done = [future.result(0) for future in futures]
    assert {(job.state, job.visited) for job in done} == {("done", 2)}
    assert {job.robot for job in done} == {"r0", "r1", "r2"}
    assert min(stays(poses, "west")) >= 2 and min(stays(poses, "east")) >= 1
    ends = poses[-1, :, None, :2] - [station["at"] for station in STATIONS.values()]
    apart = np.linalg.norm(ends, axis=-1).min(axis=0)
    assert (apart[:3] > 0.9).all() and (apart[3:] < 0.1).all()
    assert {robot.reason for robot in trial.controller.fleet.robots} == {"it is parked"}
    assert not trial.finish().too_close


def test_two_robots_can_trade_stations_with_no_parking_anywhere():
    stations = {name: STATIONS[name] for name in ("west", "east")}
    scenario = hall([[[1, 4]], [[11, 4]]], stations=stations)
    jobs = [PlannedJob("a", 0, ("west", "east"), "r0"), PlannedJob("b", 0, ("east", "west"), "r1")]
    outcome = experiment(scenario, demand=Demand(jobs)).run()
    assert [job.state for job in outcome.shift.jobs] == ["done", "done"]
    assert outcome.shift.activity.sum(axis=1) == pytest.approx(outcome.shift.seconds)


def test_a_job_goes_to_the_robot_that_can_get_there_soonest():
    """r0 is nearer, but the lane that it is in leads away."""
    lane = [{"name": "lane", "shape": {"box": [2, 0, 11, 5]}, "heading_deg": [-30, 30]}]
    trial = begun(hall([[[3, 4]], [[6, 6]]], zones=lane, stations={"west": STATIONS["west"]}))
    job = trial.controller.jobs.add(["west"])
    drive(trial, 0.5)
    assert trial.controller.jobs.get(job.id).robot == "r1"


def test_assignment_is_the_best_by_brute_force():
    rng = np.random.default_rng(0)
    for _ in range(60):
        starts, ages = rng.uniform(0, 60, (3, 4)), rng.uniform(0, 300, 4)
        starts[rng.random((3, 4)) < 0.4] = np.inf

        def score(pairs, costs=starts - AGEING * ages):
            own = [costs[pair] for pair in pairs if np.isfinite(costs[pair])]
            return -len(own), round(sum(own), 6)

        every = (enumerate(jobs) for jobs in itertools.permutations(range(4), 3))
        assert score(assign(starts, ages)) == min(map(score, every))


def test_a_far_job_is_not_starved_by_near_ones():
    stations = {"a": {"at": [1, 1]}, "b": {"at": [1, 2]}, "far": {"at": [11, 7]}}
    near = [PlannedJob(f"n{k}", 2.0 * k, ("ab"[k % 2],)) for k in range(150)]
    demand = Demand([PlannedJob("far", 0.5, ("far",)), *near], duration=300)
    far, *rest = experiment(hall([[[2, 1]]], stations=stations), demand=demand).run().shift.jobs
    assert far.state == "done" and any(job.ended < far.begun for job in rest[1:] if job.ended)
    assert far.begun < max(job.ended or 0 for job in rest)


def test_ids_and_cancelling():
    trial = begun(hall(standing(1)))
    controller, jobs = trial.controller, trial.controller.jobs
    assert jobs.add(["east"], id="A") == jobs.add(["east"], id="A")
    for arguments, message in [
        ((["west"], None, "A"), "'A' is another job, to east"),
        ((["wset"],), "no station 'wset'; did you mean west"),
        (("west",), "must be a list"),
        ((["west"], "r9"), "robot: there is no robot 'r9'"),
        ((["west"], None, "a\nb"), "id: must be printable"),
    ]:
        with pytest.raises(InputError, match=message):
            jobs.add(*arguments)
    drive(trial, 1)
    controller.go_to("r0", 5, 5)
    drive(trial, 0.1)
    assert trial.events[-1].message == "r0 has the job A; cancel that first"
    assert (
        jobs.cancel("A").state
        == jobs.cancel("A").state
        == jobs.add(["east"], id="A").state
        == "cancelled"
    )
    until(trial, all_ended(trial))
    assert [job.id for job in jobs.latest()] == ["A"]
    assert controller.fleet.robots[0].goal in [(1, 7), (11, 7)]


def test_a_job_that_is_cut_off_waits_and_says_why():
    trial = begun(hall(standing(2)))
    controller, jobs = trial.controller, trial.controller.jobs
    jobs.add(["west", "east"], id="begun")
    until(trial, lambda: jobs.get("begun").visited)
    controller.close_area("wet", {"box": [8, 0, 9, 8]})
    jobs.add(["east"], id="new")
    jobs.add(["north"], id="free")
    until(trial, lambda: not jobs.get("free").is_open)
    assert {job.reason for job in jobs.open.values()} == {"east is cut off while wet is closed"}
    assert [job.state for job in jobs.open.values()] == ["assigned", "waiting"]
    until(trial, lambda: controller.state.value == "waiting" and "job" in controller.reason)
    assert controller.reason.startswith("job begun: east is cut off while wet is closed; job new")
    controller.open_area("wet")
    until(trial, all_ended(trial))
    assert {job.state for job in jobs.latest()} == {"done"}


def test_a_station_that_no_robot_can_reach_fails_its_job():
    pen = [{"box": [4, 5.5, 8, 6]}, {"box": [4, 6, 4.5, 8]}, {"box": [7.5, 6, 8, 8]}]
    demand = Demand([PlannedJob("in", 0, ("north",)), PlannedJob("out", 0, ("west",))])
    outcome = experiment(hall(standing(2), obstacles=pen), demand=demand).run()
    lost, done = outcome.shift.jobs
    assert (lost.state, done.state, outcome.arrived) == ("failed", "done", False)
    assert lost.reason.startswith("north: no route was found")


def test_the_job_of_a_robot_that_leaves():
    trial = begun(hall(standing(3)))
    controller, jobs = trial.controller, trial.controller.jobs
    jobs.add(["west", "north"], id="late")
    until(trial, lambda: jobs.get("late").visited)
    jobs.add(["east"], id="early")
    until(trial, lambda: jobs.get("early").robot)
    leavers = [jobs.get(name).robot for name in ("early", "late")]
    for name in leavers:
        controller.leave(name)
    jobs.add(["north"], leavers[0], "own")
    assert (jobs.get("early").state, jobs.get("late").state) == ("waiting", "failed")
    assert jobs.get("late").reason == f"{leavers[1]} left the team, after west"
    until(trial, lambda: not jobs.get("early").is_open)
    assert jobs.get("early").state == "done" and jobs.get("early").robot not in leavers
    assert jobs.get("own").reason == f"{leavers[0]} has left the team"
    controller.join(leavers[0])
    until(trial, lambda: jobs.get("own").state == "done")


def test_a_shift_with_closures_and_absences_loses_nothing():
    changes = Disturbances(closure=15, closure_gap=40, absence=10, absence_gap=50)
    demand = Demand(rate=250, duration=200)
    outcome = experiment(hall(standing(4)), changes, demand=demand).run()
    jobs, away = outcome.shift.jobs, outcome.shift.activity[:, -1]
    assert not outcome.too_close and not outcome.contact and away.sum() > 20
    old = [job for job in jobs if job.given < 110]
    assert len(old) > 4 and all(job.state == "done" or "left the team" in job.reason for job in old)


WRITER = """
import sys
from dataclasses import replace
from mrp_traffic.jobs.job import Job
from mrp_traffic.jobs.store import JobStore
store = JobStore(sys.argv[1])
for k in range(10**6):
    store.save(job := Job(f"{sys.argv[2]}{k}", ("west", "east"), None, 0.0))
    print("given", job.id, flush=True)
    store.save(replace(job, state="done", visited=2))
    print("done", job.id, flush=True)
"""


def test_a_store_that_is_killed_keeps_all_that_it_told_of(tmp_path):
    path, told = tmp_path / "jobs.db", []
    for name, lines in (("a", 7), ("b", 40)):
        with subprocess.Popen(
            [sys.executable, "-c", WRITER, path, name], stdout=subprocess.PIPE, text=True
        ) as writer:
            told += [writer.stdout.readline() for _ in range(lines)]
            with pytest.raises(InputError, match="another run is using it"):
                JobStore(path)
            writer.kill()
            told += writer.stdout.readlines()
    store = JobStore(path)
    for what, name in (line.split() for line in told if line.endswith("\n")):
        assert store.job(name).state in {"given": ("waiting", "done"), "done": ("done",)}[what]


def test_a_new_controller_goes_on_from_the_store(tmp_path):
    scenario, path = hall(standing(3)), tmp_path / "jobs.db"
    trial = begun(scenario)
    trial.controller.take_over(Controller(scenario, job_store=path))
    jobs = trial.controller.jobs
    for name, stations in {"half": ["west", "east"], "done": ["north"], "next": ["east"]}.items():
        jobs.add(stations, id=name)
        until(trial, lambda name=name: jobs.get(name).visited or name == "next")
    until(trial, lambda: jobs.get("next").robot)
    half, done = jobs.get("half"), jobs.get("done")
    trial.controller.close_area("wet", {"circle": [6, 1, 0.5]})
    jobs.store.close()
    again = Controller(scenario, job_store=path)
    assert again.jobs.get("done") == done and list(again.fleet.closures) == ["wet"]
    assert (again.jobs.get("half").robot, again.jobs.get("half").visited) == (
        half.robot,
        half.visited,
    )
    assert (again.jobs.get("next").state, again.jobs.get("next").robot) == ("waiting", None)
    again.leave("r1")
    smaller = Controller(hall(standing(3), stations={"west": STATIONS["west"]}))
    smaller.take_over(again)
    assert smaller.left == ["r1"] and not smaller.jobs.open
    assert "the scenario has changed" in smaller.jobs.get("next").reason


def test_the_team_stands_while_the_store_cannot_be_written():
    trial = begun(hall(standing(1)))
    controller, db = trial.controller, trial.controller.jobs.store._db
    controller.jobs.add(["north", "west"], id="A")
    drive(trial, 1)
    db.execute("PRAGMA query_only = 1")
    with pytest.raises(MrpError, match="cannot be written"):
        controller.jobs.add(["west"])
    until(trial, lambda: "cannot be written" in controller.reason)
    assert not drive(trial, 1).any() and len(controller.jobs.open) == 1
    db.execute("PRAGMA query_only = 0")
    until(trial, lambda: controller.jobs.get("A").state == "done")


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("CREATE TABLE mine (x)", "another program's database"),
        (f"PRAGMA application_id = {0x6D72706A}; PRAGMA user_version = 2", "upgrade mrp"),
        (None, "not a database"),
    ],
)
def test_other_files_are_refused_and_left_as_they_are(tmp_path, script, message):
    path = tmp_path / "other.db"
    if script:
        with closing(sqlite3.connect(path)) as db:
            db.executescript(script)
    else:
        path.write_text("at,stations\n" * 50)
    before = path.read_bytes()
    with pytest.raises(InputError, match=f"other.db: .*{message}"):
        JobStore(path)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    "data",
    [
        b"at,stations,robot\n1.5,west east,r0\n0,north,\n",
        b"\xef\xbb\xbfsep=;\r\nAt;Stations;Robot;Notes\r\n"
        b'1,5;" west  east ";r0;urgent\r\n;;;\r\n0;north\r\n',
        "at\trobot\tstations\n15e-1\tr0\twest\xa0east\n0\t\tnorth".encode("utf-16"),
    ],
)
def test_job_files_are_read_as_spreadsheets_save_them(tmp_path, data):
    (tmp_path / "jobs.csv").write_bytes(data)
    jobs = read_jobs(tmp_path / "jobs.csv", hall(standing(1)))
    assert jobs == [("1", 1.5, ("west", "east"), "r0"), ("2", 0, ("north",), None)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "at,stations\n0,west\n5,wst",
            "line 3: stations: there is no station 'wst'; did you mean west",
        ),
        ("at,stations\n-1,west", "line 2: at: must be from 0"),
        ("at,stations\nnoon,west", "line 2: 'noon' is not a number"),
        ("at,stations\n0,", "line 2: stations: must be a list of 1"),
        ("at,stations\n0,west,east", "line 2: has more cells"),
        ("at,stations,robots\n0,west,r0", "line 1: unknown column 'robots'; did you mean robot"),
        ("at,stations,id\n0,west,A\n1,east,A", "line 3: id: 'A' is that of another job"),
        ("at,stations\n", "no jobs follow"),
        ("when,where\n0,west", "has no header with the columns at and stations"),
        ("at;stations\n0,5;west\n1.200;east\n", "line 3: '1.200': numbers here have both"),
    ],
)
def test_a_bad_row_is_named(tmp_path, text, message):
    (tmp_path / "jobs.csv").write_text(text)
    with pytest.raises(InputError, match=f"jobs.csv: .*{message}"):
        read_jobs(tmp_path / "jobs.csv", hall(standing(1)))


def test_sizing_a_fleet_is_one_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "hall.yaml").write_text(yaml.safe_dump(hall_keys(standing(1))))
    (tmp_path / "jobs.csv").write_text("at,stations\n2,west north\n0,east north\n0,north west")
    words = [
        "simulate",
        "hall.yaml",
        "--jobs",
        "jobs.csv",
        "--json",
        "out.json",
        "--report",
        "out.html",
        "--robots",
    ]
    result = CliRunner().invoke(cli, [*words, "3,1"], catch_exceptions=False)
    assert result.exit_code == 0 and result.stdout.count("3 of 3") == 2
    document = json.loads((tmp_path / "out.json").read_text())
    one, three = document["teams"]
    assert (
        three["robots"] == ["r0", "p1", "p2"] and three["jobs_an_hour"] > 1.3 * one["jobs_an_hour"]
    )
    jobs = document["runs"][0]["jobs"]
    assert [(job["id"], job["given"]) for job in jobs] == [("1", 2), ("2", 0), ("3", 0)]
    assert all(job["robot"] and job["given"] < job["begun"] < job["done"] for job in jobs)
    assert three["time"][2] == pytest.approx(
        max(job["done"] - job["given"] for job in jobs), abs=0.01
    )
    assert "Where robots wait" in (tmp_path / "out.html").read_text()
    with pytest.raises(InputError, match="has room for 3; for 4, add robots or"):
        CliRunner().invoke(cli, [*words, "4"], catch_exceptions=False)


def test_a_robot_that_was_jammed_by_another_goes_back_to_work():
    trial = begun(hall(standing(2)))
    controller, fleet = trial.controller, trial.controller._fleet
    job = controller.jobs.add(["east"], "r0")
    drive(trial, 1)
    fleet.trouble.setbacks[0], fleet.progress["obstacle"][0] = 9, 1
    controller._traffic._review(True)
    drive(trial, 5)
    assert "stopped by r1" in controller.fleet.robots[0].reason
    controller.go_to("r1", 3, 6)
    until(trial, lambda: controller.jobs.get(job.id).state == "done", 25)
