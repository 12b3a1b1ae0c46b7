"""The report's page, used in headless Chromium as a reader would use it."""

import math
from pathlib import Path

import numpy as np
import pytest
from control.floors import hall, standing
from planner import shapes
from selenium.webdriver import Keys
from selenium.webdriver.support.select import Select
from viz import crossing
from viz.browser import Page, chromium, resize

from mrp_planner import load_scenario
from mrp_viz.motion import TeamMotion
from mrp_viz.report.contents import FrontRecord, Report, RunRecord
from mrp_viz.report.page import page
from mrp_viz.report.page_data import MAX_SAMPLES
from mrp_viz.report.read import focused, read_report, report_of


class Reader(Page):
    def open(self, report, width=1280):
        (self.folder / "page.html").write_text(page(focused(report, None, None)), "utf-8")
        resize(self.driver, width)
        self.driver.get((self.folder / "page.html").as_uri())

    def open_file(self, document, *scenario):
        self.open(read_report(crossing.save(self.folder / "a.json", document, *scenario)))

    def time(self):
        return float(self.one("#time").get_property("value"))

    def cards(self):
        return {card.get_attribute("id") for card in self.all("section:not([hidden])")}


@pytest.fixture(scope="module")
def driver():
    with chromium() as driver:
        yield driver


@pytest.fixture
def reader(driver, tmp_path):
    yield Reader(driver, tmp_path)
    # A script error, a NaN in a drawing and a refused request would each be logged.
    assert driver.get_log("browser") == []
    assert driver.execute_script("return performance.getEntriesByType('resource')") == []


def centre(element):
    box = element.rect
    return np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])


def test_a_click_on_the_front_plays_that_option_to_its_end(reader):
    reader.open_file(crossing.plan_file())
    assert reader.texts("#option-table thead td")[:3] == ["Solo", "4.00", "4.00"]
    assert reader.texts("tr[aria-current=true] td") == [
        "0 ★",
        "4.00+0.00",
        "5.00+1.00",
        "9.00",
        "5.00",
    ]
    assert "0.354 meast and north, at 2.5 s" in reader.texts("#summary dd")
    east, north = (centre(body) for body in reader.all(".robot circle:first-child"))
    Select(reader.one("#rate")).select_by_value("20")

    reader.click(reader.all("#front .option")[1])
    reader.wait(lambda: reader.time() == 6 and reader.one("#play").text == "Play")
    assert reader.texts("tr[aria-current=true] small") == ["+2.00", "+0.00"]
    assert "0.707 meast and north, at 3.0 s" in reader.texts("#summary dd")
    metre = north[0] - east[0]
    ends = [centre(body) for body in reader.all(".robot circle:first-child")]
    moves = (np.array(ends) - [east, north]) / metre
    assert moves == pytest.approx(np.array([[2, 0], [0, -2]]), abs=0.02)


def test_the_slider_and_the_charts_share_one_clock(reader):
    reader.open_file(crossing.plan_file())
    for element in (reader.one("#time"), reader.one("#distances .limit"), reader.one("#speeds")):
        reader.one("#time").send_keys(Keys.HOME)
        assert reader.texts("#distance-key b, #speed-key b") == ["1.414", "0.500", "0.000"]
        reader.click(element)
        t = reader.time()
        distance, *speeds = map(float, reader.texts("#distance-key b, #speed-key b"))
        assert t == pytest.approx(2.5, abs=0.3) and speeds == [0.5, 0.5]
        assert distance == pytest.approx(math.hypot(t / 2 - 1, t / 2 - 1.5), abs=1e-3)

    limit = float(reader.one("#distances .limit").get_attribute("y1"))
    points = reader.one("#distances polyline").get_attribute("points")
    heights = [float(point.split(",")[1]) for point in points.split()]
    share = (limit - max(heights)) / (limit - heights[0])
    assert share == pytest.approx((crossing.closest(1) - 0.3) / (math.sqrt(2) - 0.3), abs=0.002)


def test_the_table_sorts_and_works_from_the_keyboard(reader):
    reader.open_file(crossing.plan_file())
    reader.all("#option-table th button")[2].click()
    assert reader.texts("#option-table tbody td:first-child") == ["1", "0 ★"]
    reader.one("#option-table tbody tr").send_keys(Keys.ENTER)
    assert reader.texts("#subjects button") == ["Option 1"]
    reader.one("#option-table tbody tr").send_keys(Keys.DOWN)
    assert reader.texts("#subjects button") == ["Option 0"]


def test_the_front_improves_with_computing_time(reader):
    reader.open_file(crossing.plan_file())
    first, last = reader.all("#progress .best")
    bound = centre(reader.one("#progress .limit"))[1]
    assert (bound - centre(first)[1]) / (bound - centre(last)[1]) == pytest.approx(4, rel=0.03)
    assert "After 0.1 s (grid h = 0.2, 900 nodes): 1 option" in reader.one("#stage-caption").text
    reader.click(last)
    assert "After 1 s (refinement): 2 options" in reader.one("#stage-caption").text
    assert len(reader.all("#stage-front .stage")) == 2


def test_a_simulation_sets_actual_against_planned_and_shows_its_failure(reader):
    reader.open_file(crossing.simulation_file())
    bars = ["planned 4.00 s", "actual 4.40 s +10.0%", "planned 5.00 s", "actual 6.00 s +20.0%"]
    assert reader.texts("#arrivals .value") == bars
    assert [text[:6] for text in reader.texts("#summary .bad")] == ["2 of 3", "0.25 m"]
    failure = "inside the safety distance; no progress"
    assert reader.texts("#run-table td:last-child") == [failure, "arrived", "arrived"]
    assert reader.texts("#subjects [aria-pressed=true]") == ["Run 1"]
    reader.click(reader.one("#run-table tbody tr"))
    assert reader.texts("#subjects [aria-pressed=true]") == ["Run 2"]
    reader.one("#time").send_keys(Keys.END)
    assert reader.texts("#distance-key b") == ["1.414"]


def test_a_paper_plan_shows_never_and_has_no_player(reader):
    reader.open_file(crossing.paper_file())
    assert reader.cards() == {"player", "options", "progress-card", "stage-card"}
    assert not reader.one("#play").is_displayed()
    assert reader.texts("#front .tick").count("never") == 2
    reader.click(reader.all("#front .option")[1])
    assert reader.texts("tr[aria-current=true] td")[:3] == ["1", "never", "2.50\u22121.50"]


def test_users_text_stays_text(reader):
    title = "</title><img src=x> $script &amp;"
    document = crossing.plan_file(crossing.AWKWARD) | {"notes": ["<!--<script><b>a</b>"]}
    reader.open_file(document, crossing.AWKWARD, title)
    assert reader.texts("h1, #notes li") == [title, "<!--<script><b>a</b>"]
    assert reader.one("th button[title*=img]").get_attribute("title").endswith(crossing.AWKWARD[0])
    assert crossing.AWKWARD[1] in reader.texts("#floor text") and not reader.all("img")


def test_a_long_run_is_thinned_but_keeps_its_closest_moment(reader):
    t = np.arange(20 * MAX_SAMPLES) / 100
    xy = np.tile([[-1.0, 0], [0, -1]], (len(t), 1, 1))
    xy[12345, 1] = -1, -0.25
    never = np.full(2, np.inf)
    motion = TeamMotion.measured(crossing.scenario(), t, xy)
    run = RunRecord(never * np.nan, never, 0.25, None, "stopped", motion)
    reader.open(Report("Recording", "bag", crossing.scenario(), None, (run,)))
    assert (reader.folder / "page.html").stat().st_size < 250_000
    reader.driver.execute_script("seek(123.45)")
    assert reader.texts("#distance-key b, #arrivals .value") == ["0.250", *["actual never"] * 2]


def test_a_large_team_is_shown_as_a_whole_until_a_robot_is_picked(reader):
    reader.open(read_report(crossing.lanes_file(reader.folder / "a.json", 40)))
    assert "0.5 mr38 and r39, at 0.0 s" in reader.texts("#summary dd")
    assert reader.texts("#option-table tbody td") == ["0 ★", "402.00", "12.00", "4.00"]
    assert reader.texts("#robot-table tbody td")[:4] == ["r39", "8.00", "12.00", "+4.00"]
    reader.driver.execute_script("seek(9.05)")
    assert reader.texts("#speed-key b") == ["30", "0", "10"] and not reader.texts("#floor text")

    Select(reader.one("#zoom")).select_by_value("4")
    reader.all("#robot-table tbody tr")[20].click()
    assert reader.texts("#floor text") == ["r19"]
    reader.driver.execute_script("scrollTo(0, 0)")
    goals = reader.all(".goal")  # each is in its robot's lane
    assert centre(goals[19])[1] == pytest.approx(centre(reader.one("#floor"))[1], abs=12)
    reader.click(goals[18])
    assert reader.texts("#floor text, #robot-table [aria-current=true] td")[:2] == ["r18", "r18"]


def test_a_goal_moves_when_an_errand_is_given(reader):
    reader.open_file(crossing.errands_file())
    assert "10.01 errand done" in reader.texts("#summary dd")
    east, north = (centre(body) for body in reader.all(".robot circle:first-child"))
    for t, x in ((3.9, 1.2), (4.1, -0.2)):
        reader.driver.execute_script(f"seek({t})")
        goal = centre(reader.all(".goal")[0])
        assert (goal[0] - north[0]) / (north[0] - east[0]) == pytest.approx(x, abs=0.02)


def test_many_runs_without_trajectories_make_a_small_page_that_misses_no_failure(reader):
    good = {"planned": [4, 5], "times": [4.4, 5.5], "min_separation": 0.4, "min_clearance": 0.3}
    runs = [good] * 5000
    runs[4321] = good | {"min_separation": 0.1, "contact": True}
    reader.open_file({"kind": "runs", "runs": runs})
    assert (reader.folder / "page.html").stat().st_size < 100_000
    assert reader.texts("#summary dd")[:3] == [
        "4,999 of 5,000in which all arrived and kept apart",
        "9.90 s+10.0% on the plan",
        "0.1 m33.3% of the safety distance",
    ]
    assert reader.texts("#run-table tbody td")[:6:5] == ["4321", "contact"]


def _team(robots, options):
    keys = crossing.keys() | {"workspace": {"free": [{"box": [-2, -1, 2, 12]}]}}
    keys["robots"] = [
        keys["robots"][0] | {"name": f"{'w' * 60}{i}", "start": [-1, i]} for i in range(robots)
    ]
    scenario, plan = load_scenario(keys), crossing.plan(0, 0)
    times = np.random.default_rng(0).uniform(4, 9, (options, robots))
    t = plan.t[: min(robots, 2)]  # a lone robot has a single sample, as if it began in its goal
    plan = type(plan)(times[0], t, scenario.starts + t[:, None, None] * [0.5, 0])
    return Report(
        "Plan", "a", scenario, FrontRecord("safe", times, 0, times.min(0), (plan,) * options)
    )


@pytest.mark.parametrize(
    "make",
    [lambda: _team(1, 1), lambda: _team(12, 300), lambda: read_report(crossing.SAMPLE_BAG)],
    ids=["one robot", "twelve robots", "a real bag"],
)
def test_any_report_is_redrawn_to_fit_a_phone(reader, make):
    reader.open(report := make())
    assert len(reader.all(".robot")) == len(report.scenario.robots)
    assert len(reader.texts("#front .option")) == len(report.front.times)
    assert ("distance-card" in reader.cards()) == (len(report.scenario.robots) > 1)
    resize(reader.driver, 360)
    run = reader.driver.execute_script
    reader.wait(lambda: run("return $('front').firstChild.viewBox.baseVal.width") < 360)
    assert run("return document.documentElement.scrollWidth") <= 360


def test_a_car_is_drawn_in_its_true_shape_and_judged_by_its_gap(reader):
    cars = [
        shapes.robot(name, shapes.CAR, [x, 1, 90], [x, 5]) for name, x in (("a", 1), ("b", 1.5))
    ]
    poses = np.array([[[x, y, math.pi / 2] for x in (1, 1.5)] for y in (1, 5)])
    motion = TeamMotion.measured(shapes.lot(*cars), np.array([0.0, 4.0]), poses)
    assert (motion.closest.distance, motion.limit) == (
        pytest.approx(0.2, abs=1e-4),
        ("safety gap", 0.05),
    )
    run = RunRecord(motion.arrivals, motion.arrivals, 0.5, 0.8, "", motion, min_gap=0.2)
    reader.open(Report("Runs", "cars", motion.scenario, None, (run,)))
    box = reader.driver.execute_script(
        "return document.querySelector('.body').getBoundingClientRect()"
    )
    assert box["height"] / box["width"] == pytest.approx(0.55 / 0.3, rel=0.05)
    assert "safety gap" in reader.texts("#distances text")
    shown = reader.driver.execute_script("return document.body.innerText")
    assert "0.2 m\nbetween bodies; the safety gap is 0.05 m" in shown


def test_jobs_are_shown_for_each_size_of_team(reader):
    zones = [{"name": "z", "shape": {"box": [3, 0, 9, 3]}, "heading_deg": [0, 0], "max_speed": 0.5}]
    scenario = hall(standing(2), zones=zones, stations={"<b>x</b>": {"at": [1, 4]}})
    team = {
        "given": 9,
        "done": 8,
        "failed": 0,
        "wait": [3, 4, 5],
        "time": [20, 31, 40],
        "cell": 0.6,
    }
    teams = [
        {"robots": ["r0"], "jobs_an_hour": 50, "shares": [[1, 0, 0, 0, 0]], "waits": []},
        {"robots": ["r0", "r1"], "jobs_an_hour": 90, "shares": [[0.5, 0.25, 0, 0.25, 0]] * 2},
    ]
    run = {"planned": [None] * 2, "times": [9, 9], "jobs_done": True, "min_separation": 1.5}
    teams = [team | {"waits": [[2, 2, 40], [5, 5, 10]]} | own for own in teams]
    document = {"runs": [run], "teams": teams, "scenario": scenario.to_json()}
    reader.open(report_of(document, Path("a.json")))
    assert reader.cards() == {"team-card", "wait-card", "share-card", "player"}
    assert reader.texts("#team-table tbody tr:last-child td")[2:7] == [
        "90",
        "3 / 4",
        "20 / 31",
        "50%",
        "25%",
    ]
    large, small = (float(mark.get_attribute("r")) for mark in reader.all("#waits .wait"))
    assert large == pytest.approx(2 * small)
    assert reader.texts("#waits .station") == ["<b>x</b>"] and len(reader.all("#floor .zone")) == 1
    reader.click(reader.one("#team-table tbody tr"))
    assert reader.texts("#wait-caption") == ["No robot has waited."]
    assert len(reader.all("#share-table tbody tr")) == 1
