"""Figures are read back: their lines against closed forms, and their pixels against the floor."""

import csv
import io

import matplotlib
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image, ImageSequence
from scipy.ndimage import uniform_filter
from viz import crossing

from mrp_core.plans.plan import TimedPath
from mrp_planner import InputError, Plan, load_scenario
from mrp_viz.csv_tables import write_csv
from mrp_viz.figures.gif import save_gif
from mrp_viz.figures.sheets import plan_figure, run_figure, scenario_figure
from mrp_viz.figures.style import check_figure_path, plain, save_figure, style
from mrp_viz.motion import TeamMotion
from mrp_viz.palette import FLOOR, WALL, colour

pytestmark = pytest.mark.filterwarnings("error:constrained_layout not applied", "error:Glyph")


def channels(code):
    return list(bytes.fromhex(code[1:]))


def colours_at(figure, *points):
    canvas = FigureCanvasAgg(figure)
    with style():
        canvas.draw()
    image = np.asarray(canvas.buffer_rgba())[::-1, :, :3]
    pixels = figure.axes[0].transData.transform(points).astype(int)
    return [image[y, x].tolist() for x, y in pixels]


def line(ax, label):
    (found,) = (one for one in ax.lines if one.get_label().startswith(label))
    return found.get_xydata()


def test_holes_are_walls_and_islands_in_them_are_floor(tmp_path):
    image = np.full((30, 30), 254, np.uint8)
    image[3:11, 19:27], image[6:8, 22:24] = 0, 254  # the first row is the top
    Image.fromarray(image).save(tmp_path / "map.pgm")
    (tmp_path / "map.yaml").write_text(
        "{image: map.pgm, resolution: 0.1, origin: [-1.5, -1.5, 0], "
        "occupied_thresh: 0.65, free_thresh: 0.2}"
    )
    keys = crossing.keys() | {"workspace": {"map": str(tmp_path / "map.yaml")}}
    points = (0.55, 0.55), (0.8, 0.8), (0.55, -0.55), (-1, 0), (0, -1)
    found = colours_at(scenario_figure(load_scenario(keys)), *points)
    assert found == [channels(code) for code in (WALL, FLOOR, FLOOR, colour(0), colour(1))]


def test_a_heading_range_through_180_degrees_points_west():
    keys = crossing.keys()
    keys["robots"][1] |= {"heading_deg": [150, -150], "region": [{"box": [-1, -1.2, 1, 1.2]}]}
    figure = scenario_figure(load_scenario(keys))
    west, east = colours_at(figure, (-0.125, -1), (0.125, -1))
    assert west != east == channels(FLOOR)
    assert {"region", "headings"} < {text.get_text() for text in figure.legends[0].texts}


def test_the_front_shows_the_chosen_point_and_the_solo_times():
    plans = [crossing.plan(0, 1), crossing.plan(2, 0)]
    times = np.array([plan.times for plan in plans])
    figure = plan_figure(crossing.scenario(), times, 1, plans, np.array([4.0, 3.9]))
    front = figure.axes[1]
    assert line(front, "chosen (6.00, 4.00)").tolist() == [[6, 4]]
    assert line(front, "other").tolist() == [[4, 5], [6, 4]]
    assert line(front, "solo")[1].tolist() == [4, 3.9]


@pytest.mark.parametrize("name", ["lines2", "intersection"])
def test_never_has_a_tick_of_its_own(name):
    scenario = load_scenario(name)
    times = np.where(np.eye(len(scenario.robots))[::-1], np.inf, 3.0)
    front = plan_figure(scenario, times, 0).axes[1]
    assert front.get_yticklabels()[-1].get_text() == "never"
    assert line(front, "chosen")[-1, 1] == front.get_yticks()[-1] > 3


def test_a_run_shows_its_distances_and_speeds():
    t = np.linspace(0, 5, 101)
    figure = run_figure(crossing.scenario(), t, crossing.positions(t, (0, 1)), crossing.plan(0, 1))
    _, distances, speeds = figure.axes
    when, gaps = distances.lines[0].get_data()
    assert (when[gaps.argmin()], gaps.min()) == pytest.approx((2.5, crossing.closest(1)))
    assert distances.texts[0].get_text() == "safety distance 0.3; closest 0.354"
    assert np.interp([0.5, 3], *line(speeds, "north").T) == pytest.approx([0, 0.5])


@pytest.mark.parametrize(("robots", "options", "samples"), [(1, 1, 1), (12, 300, 5)])
def test_any_team_fits_on_the_page(robots, options, samples):
    keys = crossing.keys() | {"workspace": {"free": [{"box": [-2, -1, 2, 12]}]}}
    keys["robots"] = [
        keys["robots"][0] | {"name": f"a robot with a long name {i}", "start": [-1, i]}
        for i in range(robots)
    ]
    scenario, rng = load_scenario(keys), np.random.default_rng(0)
    times, t = rng.uniform(4, 9, (options, robots)), np.arange(samples, dtype=float)
    xy = scenario.starts + t[:, None, None] * [0.5, 0]
    plans = [Plan(row, t, xy) for row in times]
    for figure in (
        plan_figure(scenario, times, 0, plans, times.min(0)),
        run_figure(scenario, t, xy),
    ):
        assert colours_at(figure, (1.5, 6)) == [channels(FLOOR)]
        drawn = figure.get_tightbbox()
        assert figure.bbox_inches.padded(0.02).count_contains(drawn.corners()) == 4


def test_names_are_never_mathtext_nor_hidden_from_a_legend():
    with matplotlib.rc_context({"svg.fonttype": "none"}), style():
        figure, drawn = Figure(), io.StringIO()
        ax = figure.subplots()
        for name in ("_a", "$x^{2$", r"\$5 $"):
            ax.plot([0], label=plain(name))
        ax.legend()
        figure.savefig(drawn, format="svg")
    assert all(f"{name}</text>" in drawn.getvalue() for name in ("_a", "$x^{2$", r"\$5 $"))


def test_a_pdf_has_no_type_3_font_and_no_date(tmp_path):
    before = dict(matplotlib.rcParams)
    save_figure(scenario_figure(crossing.scenario(crossing.AWKWARD, "$^$")), tmp_path / "a.PDF")
    content = (tmp_path / "a.PDF").read_bytes()
    assert content.startswith(b"%PDF") and b"/FontFile2" in content
    assert b"/Type3" not in content and b"/CreationDate" not in content
    assert dict(matplotlib.rcParams) == before


@pytest.mark.parametrize(("name", "cause"), [("a.jpg", "end in .png"), ("no/a.png", "no folder")])
def test_bad_paths_are_refused_before_any_work(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        check_figure_path(tmp_path / name)


def test_a_failed_save_keeps_the_old_picture(tmp_path):
    (path := tmp_path / "a.svg").write_text("old")
    figure = Figure()
    figure.text(0, 0, "$x^{2$")
    with pytest.raises(ValueError):
        save_figure(figure, path)
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(path, "old")]


def test_csv_keeps_text_as_text_and_numbers_as_numbers(tmp_path):
    rows = [["=1+1", -1.5], [" @a", np.inf], ['é, "b"\nc', np.int64(3382570)], ["-x", None]]
    write_csv(tmp_path / "a.csv", ["+name", "t"], rows)
    with (tmp_path / "a.csv").open(encoding="utf-8-sig", newline="") as file:
        assert list(csv.reader(file)) == [
            ["'+name", "t"],
            ["'=1+1", "-1.5"],
            ["' @a", ""],
            ['é, "b"\nc', "3382570"],
            ["'-x", ""],
        ]


def test_a_gif_plays_in_real_time_and_its_robot_crosses_the_floor(tmp_path):
    scenario, plan = crossing.scenario(), crossing.plan(0, 1)
    hurried = Plan(plan.times / 5, plan.t / 5, plan.xy)
    save_gif(TeamMotion.planned(scenario, hurried), tmp_path / "a.gif")
    columns, durations = [], []
    with Image.open(tmp_path / "a.gif") as gif:
        for frame in ImageSequence.Iterator(gif):
            floor = np.asarray(frame.convert("RGB"))[:, : gif.width * 5 // 9]
            blue = uniform_filter((floor == channels(colour(0))).all(axis=2) * 1.0, 20)
            columns.append(blue.max(axis=0).argmax())  # where the body is
            durations.append(frame.info["duration"])
    t = np.cumsum([0, *durations[:-1]]) / 1000
    assert t[-1] == pytest.approx(1, abs=0.08)
    share = (np.array(columns) - columns[0]) / (columns[-1] - columns[0])
    assert share == pytest.approx(np.minimum(t / 0.8, 1), abs=0.06)


def test_a_large_team_names_its_last_robots_and_ranks_its_delays(tmp_path):
    scenario, plan = crossing.lanes(40)
    floor, front = plan_figure(scenario, plan.times[None], 0, [plan], np.full(40, 8.0)).axes
    assert [text.get_text() for text in floor.texts[:3]] == ["r39", "r38", "r37"]
    ranked = line(front, "chosen: 2.05 s on average, 4.00 s at most")
    assert ranked[:, 1] == pytest.approx(ranked[:, 0] / 10)
    assert "xy" not in vars(plan)

    t = np.linspace(0, 12, 49)
    _, room, activity = run_figure(scenario, t, plan.at(t)).axes
    assert room.lines[0].get_ydata().min() == pytest.approx(0.2)
    assert activity.get_ylim() == (0, 40)

    hurried = [TimedPath(path.t / 100, path.xy) for path in plan.paths]
    motion = TeamMotion.planned(scenario, Plan.from_paths(plan.times / 100, hurried))
    save_gif(motion, tmp_path / "a.gif")
    with Image.open(tmp_path / "a.gif") as gif:
        frames = [np.asarray(frame.convert("RGB")) for frame in ImageSequence.Iterator(gif)]
    first, last = ((one == channels(colour(1))).all(axis=2).nonzero()[1] for one in frames[::2])
    assert np.median(first) < gif.width / 2 < np.median(last)
