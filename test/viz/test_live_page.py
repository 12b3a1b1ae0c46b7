"""The live page in headless Chromium, used by mouse, by touch and by keyboard."""

import re
import socket
import threading
from contextlib import closing, suppress
from urllib.parse import urlsplit

import numpy as np
import pytest
import yaml
from control.floors import BODY, hall, hall_keys
from selenium.webdriver import Keys
from viz.browser import chromium
from viz.live import Client, Operator, served

from mrp_planner import load_scenario

HOSTILE = '<img src=x onerror="document.title=1">'
SWAP = [[[2, 2], [8, 2]], [[8, 2.2], [2, 4]]]


@pytest.fixture(scope="module")
def driver():
    with chromium() as driver:
        yield driver


@pytest.fixture
def page(driver, tmp_path):
    yield Operator(driver, tmp_path)
    driver.get("about:blank")
    faults = [line for line in driver.get_log("browser") if line["source"] != "network"]
    assert not faults


class Cable:
    """Passes TCP on to a page's address, unless it is `held`. `cut` ends its connections."""

    def __init__(self, address):
        self._target, self._ends = ("127.0.0.1", urlsplit(address).port), []
        self._listener, self.is_open = socket.create_server(("127.0.0.1", 0)), threading.Event()
        self.address = address.replace(f":{self._target[1]}", f":{self._listener.getsockname()[1]}")
        self.is_open.set()
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self):
        for end in self._ends:
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def close(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        self.cut()

    def _accept(self):
        with suppress(OSError):
            while True:
                pair = self._listener.accept()[0], socket.create_connection(self._target)
                self._ends += pair
                for ends in (pair, pair[::-1]):
                    threading.Thread(target=self._carry, args=ends, daemon=True).start()

    def _carry(self, source, sink):
        with suppress(OSError):
            while data := source.recv(65536):
                self.is_open.wait()
                sink.sendall(data)


def keys_of(view):
    with Client(view.command) as client:
        return yaml.safe_load(client.ask("download"))


def near(found, wanted):
    """To two pixels or so."""
    return np.allclose(found, wanted, atol=0.04)


def test_a_scenario_is_edited_with_the_mouse_and_its_plan_follows(page):
    with served(hall(SWAP, obstacles=[{"box": [4, 5, 5, 6]}])) as view:
        page.open(view.command)
        page.planned(1)
        page.drag((8, 2.2), (8, 5), (8.5, 6))
        page.wait(lambda: near(page.js("corners(live.plan, 1)[0]"), (8.5, 6)))
        page.drag((2, 4), (2.5, 6))
        page.wait(lambda: near(page.js("data.goalMiddles[1]"), (2.5, 6)))
        page.drag((4.2, 5.2), (2.2, 5.7))  # over that goal
        page.wait(lambda: "robots[r1].goal: is off the floor" in page.text("#mistakes"))
        ring = page.one(".mistake").rect
        middle = ring["x"] + ring["width"] / 2, ring["y"] + ring["height"] / 2
        assert np.allclose(middle, page.pixel((2.5, 6)), atol=3)
        assert not page.one("#start").is_enabled()
        page.press("Undo")
        page.wait(lambda: page.one("#start").is_enabled() and not page.all(".mistake"))

        page.press("Add wall")
        page.drag((10, 1), (10, 3))
        page.press("Add robot")
        page.drag((11, 1))
        page.drag((9, 1))
        page.press("Remove")
        page.drag((2, 2))
        page.wait(lambda: page.texts("#floor .name") == ["r1", "robot3"])
        page.planned(page.js("data.revision"))
        assert (
            page.js("most(live.plan.paths[1].y)") > 3 or page.js("least(live.plan.paths[1].y)") < 1
        )

        where = {"behavior": "allow", "downloadPath": str(page.folder)}
        page.driver.execute_cdp_cmd("Browser.setDownloadBehavior", where)
        page.press("Download")
        page.wait(lambda: list(page.folder.glob("scenario*.yaml")))
        saved = load_scenario(next(page.folder.glob("scenario*.yaml")))
        assert near(saved.starts, [(8.5, 6), (11, 1)]) and len(saved.file.workspace.obstacles) == 2


def test_the_front_is_chosen_from_and_the_slider_shows_a_moment(page):
    with served(load_scenario("lines2")) as view:
        page.open(view.command)
        page.wait(lambda: page.js("front?.times.length > 1"))
        page.press("Play")  # which ends the planning
        page.wait(page.one("#edit").is_displayed)
        page.press("Edit")
        page.wait(lambda: page.text("#state") == "Ready")
        page.planned(1)
        times = np.array(page.js("front.times"))
        assert len(page.all("#front .option")) == len(times) > 1
        for i, name in enumerate(page.js("robots.map((robot) => robot.name)")):
            page.select("#prefer", f"{name} first")
            page.wait(lambda i=i: times[page.js("live.plan.option"), i] == times[:, i].min())
        page.wait(lambda: not page.js("outdated.size"))
        page.click(page.all("#front .option")[row := int(times[:, 0].argmin())])
        page.wait(lambda: page.js("live.plan.option") == row)
        page.one("#time").send_keys(Keys.END)
        page.wait(lambda: page.text("#clock") == f"{times[row].max():.2f} s")
        scenario = load_scenario("lines2")
        for body, goal in zip(page.all(".robot"), scenario.goals, strict=True):
            x, y = (float(n) for n in body.get_attribute("transform")[10:].split(")")[0].split())
            place = page.js("placeAt(arguments[0])", [x, y])
            assert goal.buffer(1e-3).contains(type(goal.centroid)(place))


def test_by_touch_on_a_tablet(page):
    with served(hall(SWAP)) as view:
        page.open(view.command, 768, 1024)
        page.planned(1)
        page.touch([(2, 2)], [(3, 3)], [(3, 5)])
        page.wait(lambda: near(page.js("robots[0].start"), (3, 5)))
        scale, pixel = page.js("camera.scale"), page.pixel((6, 6))
        page.touch([(5, 6), (7, 6)], [(4.5, 6), (7.5, 6)], [(4, 6), (8, 6)])
        page.wait(lambda: page.js("camera.scale") == pytest.approx(2 * scale, rel=0.03))
        assert np.allclose(page.pixel((6, 6)), pixel, atol=3)
        assert keys_of(view)["robots"][1]["start"] == [8, 2.2]
        assert page.js("document.documentElement.scrollWidth") <= 768


def test_by_keyboard_alone(page):
    with served(hall(SWAP)) as view:
        page.open(view.command)
        page.planned(1)
        while page.js("document.activeElement.id") != "floor":
            page.keys(Keys.TAB)
        page.keys("n", Keys.ENTER, *[Keys.UP] * 3, Keys.ENTER)
        moved = (2, 2 + 60 / page.js("camera.scale"))
        page.wait(lambda: near(page.js("robots[0].start"), moved))
        page.planned(page.js("data.revision"))
        page.one("#start").send_keys(Keys.ENTER)
        page.wait(lambda: "Running" in page.text("#state"))
        page.keys(Keys.SPACE)  # with Start in focus
        page.wait(lambda: "Emergency stop" in page.text("#state"))
        page.keys(Keys.ENTER)
        page.wait(lambda: "the emergency stop is latched; reset it first" in page.text("#notice"))


def test_a_fleet_is_commanded_and_names_stay_text(page):
    keys = hall_keys([[[2, 1]], [[8, 1]]], **BODY)
    keys["workspace"]["zones"] = [
        {"name": "slow", "shape": {"box": [0, 5, 3, 6]}, "max_speed": 0.5}
    ]
    keys["name"] = keys["robots"][0]["name"] = HOSTILE
    (page.folder / "a.yaml").write_text(yaml.safe_dump(keys))
    with served(hall(SWAP)) as view:
        page.open(view.command)
        page.one("#file").send_keys(str(page.folder / "a.yaml"))
        page.planned(2)
        page.select("#speed", "5×")  # noqa: RUF001
        page.press("Play")
        page.wait(lambda: "Arrived" in page.text("#state"))
        plant = view.studio.simulation.plant
        assert len(page.all(".body")) == 2 and len(page.all(".zone")) == 1

        page.press("Send")
        page.drag((2, 1))
        page.drag((12.15, 4))
        page.wait(lambda: page.text("#notice").startswith(f"{HOSTILE}: the goal [12.1"))
        page.press("Close an area")
        page.drag((4, -0.1), (5, 8.1))
        page.wait(lambda: page.all(".closure"))
        page.select("#job-from", "east")
        page.select("#job-to", "nowhere else")
        page.select("#job-robot", HOSTILE)
        page.press("Give")
        page.wait(lambda: "east is cut off while area1 is closed" in page.text("#jobs"))
        page.press("Cancel")
        page.wait(lambda: "cancelled" in page.text("#jobs"))
        page.press("Lift")
        page.wait(lambda: not page.all(".closure"))

        page.press("Send")
        page.drag((6, 3))
        page.wait(lambda: re.match(r"Goal\n(6|5\.9).*\nArrived", page.text("#facts")))
        assert np.hypot(*plant.poses[0, :2] - (6, 3)) < 0.15
        page.press("Home")
        page.wait(lambda: "Running" in page.text("#state") and page.js("pathOf(0).length"))
        page.press("Emergency stop")
        page.wait(lambda: "the emergency stop is latched" in page.text("#facts"))
        page.wait(lambda: abs(plant.wheel_speeds).max() < 1e-6)
        page.press("Reset")
        page.press("Start")
        page.wait(lambda: "Arrived" in page.text("#state"))
        assert np.hypot(*plant.poses[0, :2] - (2, 1)) < 0.1
        assert not page.all("img") and page.driver.title == f"{HOSTILE} · mrp"


def test_a_robot_says_for_whom_it_waits(page):
    walls = [{"box": [4, 0, 8, 3.55]}, {"box": [4, 4.45, 8, 8]}]
    scenario = hall([[[3.3, 4], [9, 6]], [[8.6, 3], [3, 2]]], obstacles=walls, stations=None)
    with served(scenario) as view:
        page.open(view.command)
        page.planned(1)
        page.select("#prefer", "r0 first")
        page.wait(lambda: page.js("front.times[live.plan.option][0] < front.solo[0] + 0.5"))
        page.press("Play")
        page.wait(lambda: page.js("live.waitsFor?.[1] === 0"))
        page.select("#robot", "r1")
        page.wait(lambda: "it waits for r0 to pass\nWaits for\nr0" in page.text("#facts"))
        assert "Expected\nat " in page.text("#facts") and page.js("live['authority/0'].length") > 1


def test_it_says_when_it_is_stale_or_cut_off_and_a_stop_is_not_lost(page):
    with (
        served(hall(SWAP, max_speed=0.05)) as view,
        closing(Cable(view.command)) as cable,
    ):
        page.open(cable.address)
        page.planned(1)
        page.press("Play")
        page.wait(lambda: "Running" in page.text("#state") and not page.text("#alarm"))
        cable.is_open.clear()
        page.wait(lambda: page.text("#alarm"))
        page.press("Home")
        assert page.text("#notice") == "Refused: mrp is not heard just now"
        cable.cut()
        page.wait(lambda: "connection to mrp is lost" in page.text("#alarm"))
        page.press("Emergency stop")
        page.wait(lambda: "has NOT been sent" in page.text("#alarm"))
        cable.is_open.set()
        page.wait(lambda: "Emergency stop" in page.text("#state") and not page.text("#alarm"))

        view.studio.close()  # its server lives on
        page.wait(lambda: "No news from mrp" in page.text("#alarm"))


def test_a_watcher_has_no_controls_and_a_wrong_address_is_named(page):
    with served(hall(SWAP)) as view:
        page.open(view.watch, 390, 700)
        page.planned(1)
        shown = [button.text for button in page.all("button") if button.is_displayed()]
        assert shown == ["+", "\N{MINUS SIGN}", "Fit"] and page.text("#watching") == "Watching only"
        page.open(view.command[:-1])
        page.wait(lambda: "not the whole address" in page.text("#alarm"))
