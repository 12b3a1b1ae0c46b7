"""The live page, in headless Chromium on the same two cores as mrp. In full, 5 minutes.

python benchmarks/live_page.py edit [--drops 40]
python benchmarks/live_page.py crowd FILE.scen [--robots 300]
python benchmarks/live_page.py viewers [--scenario warehouse] [--ros]
python benchmarks/live_page.py estop [--clicks 30]

It uses the tests' way of driving a browser. Those over ROS keep to localhost, on a private domain.
"""

import asyncio
import multiprocessing
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import click
import numpy as np
from report import header, row
from websockets.asyncio.client import connect

from mrp_planner import load_scenario

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
from viz.browser import chromium
from viz.live import Client, Operator, served, socket_of

os.environ |= {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_DOMAIN_ID": "58"}
STEP = "step, 99th percentile"

# Each resolves in the frame after the one that drew the plan, so that it has been painted.
TIME_A_DROP = """
window.timed = new Promise((resolve) => addEventListener("pointerup", ({ timeStamp }) => {
  const check = () => {
    const isNew = !link.answers.size && apart(data.goalMiddles[arguments[0]], arguments[1]) < 0.02;
    if (isNew && live.mistakes.length) resolve(null);
    else if (isNew && live.plan?.revision === data.revision) requestAnimationFrame(() => resolve(performance.now() - timeStamp));
    else requestAnimationFrame(check);
  };
  check();
}, { once: true }))"""  # noqa: E501
COUNT_FRAMES = """
const [seconds, done] = arguments, frames = [], draw = drawFrame;
let bytes = 0;
drawFrame = (time) => { frames.push(time); draw(); };
link.socket.addEventListener("message", ({ data }) => (bytes += data.length));
setTimeout(() => done([frames, bytes]), 1000 * seconds)"""


@contextmanager
def running(*words: object) -> Iterator[tuple[str, str]]:
    """The two addresses of that command."""
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        command = [sys.executable, "-m", "mrp_cli", *map(str, words)]
        process = subprocess.Popen(
            command, cwd=folder, text=True, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        )
        stack.callback(process.wait)
        stack.callback(process.terminate)
        yield tuple(process.stdout.readline().split()[-1] for _ in range(2))


@contextmanager
def page_of(*words: object) -> Iterator[Operator]:
    with running(*words) as (address, _), chromium() as driver:
        page = Operator(driver, Path())
        page.open(address, 1600, 900)
        yield page


def watch(address: str, count: int) -> None:
    """Be so many viewers, of which the first never reads."""

    async def one(reads: bool) -> None:
        async with connect(socket_of(address), proxy=None, max_size=None) as link:
            while reads:
                if (await link.recv()).startswith('{"whole"'):
                    await link.send("seen")
            link.transport.pause_reading()
            await asyncio.Future()

    async def everyone() -> None:
        await asyncio.gather(*(one(k > 0) for k in range(count)))

    os.nice(19)  # real viewers are on other computers
    asyncio.run(everyone())


@contextmanager
def watched(address: str, count: int) -> Iterator[None]:
    process = multiprocessing.get_context("spawn").Process(target=watch, args=(address, count))
    process.start()
    time.sleep(2)
    try:
        yield
        assert process.is_alive() or not count
    finally:
        process.terminate()


def step_in_view(scenario: str, viewers: int, seconds: float) -> float:
    with served(load_scenario(scenario), budget=1) as view, watched(view.watch, viewers):
        with Client(view.command) as client:
            client.wait(lambda live: live["plan"] and not live["planner"]["busy"])
            client.ask("start")
        time.sleep(seconds)
        return 1e3 * np.quantile([*view.studio.simulation.step_seconds][-1000:], 0.99)


def step_over_ros(scenario: str, viewers: int, seconds: float) -> float:
    from mrp_ros.client import connect as connect_to_run

    nodes = ("--nodes", "planner,controller,robots", "--budget", 1)
    with running("run", "--scenario", scenario, "--view", *nodes) as (command, address):
        with Client(command) as client:
            client.wait(lambda live: live["status"]["reason"] == "ready to start")
        with watched(address, viewers), connect_to_run(10) as run:
            run.trigger("/mrp/start")
            time.sleep(seconds)
            values = run.diagnostics()["controller"].values
            return float(next(item.value for item in values if item.key == STEP).split()[0])


@click.group()
def main() -> None:
    """Print the figures of the live page in docs/benchmarks.md."""
    header("Command", "Measure", "Result")


@main.command()
@click.option("--drops", default=40)
def edit(drops: int) -> None:
    """From dropping a goal to its plan on the screen, while the last is still being refined."""
    rng, times = np.random.default_rng(0), []
    with page_of("view") as page:
        page.planned(1)
        while len(times) < drops:
            time.sleep(rng.uniform(0.3, 2.0))
            i, place = int(rng.integers(4)), rng.uniform((0.3, 0.3), (5.7, 3.7)).tolist()
            taken = page.js("items().filter(({ radius }) => radius).map(({ middle }) => middle)")
            if np.linalg.norm(np.subtract(taken, place), axis=1).min() < 0.3:
                continue
            page.driver.execute_script(TIME_A_DROP, i, place)
            page.drag(page.js("data.goalMiddles")[i], place)
            if (elapsed := page.driver.execute_async_script("timed.then(arguments[0])")) is None:
                page.press("Undo")
            else:
                times.append(elapsed / 1e3)
    measure = f"From dropping a goal to seeing the new plan, {drops} times"
    row("`edit`", measure, f"{np.median(times):.2f} s median, {max(times):.2f} s at most")


@main.command()
@click.argument("scen", type=click.Path(exists=True, resolve_path=True))
@click.option("--robots", default=300)
def crowd(scen: str, robots: int) -> None:
    """Frames and bytes in the first 20 s of driving."""
    with tempfile.TemporaryDirectory() as folder:
        words = ("import", scen, "--robots", str(robots), "-o", path := f"{folder}/crowd.yaml")
        subprocess.run([sys.executable, "-m", "mrp_cli", *words], check=True, capture_output=True)
        with page_of("view", path, "--budget", 3) as page:
            page.wait(lambda: page.text("#state") == "Ready")
            page.press("Play")
            page.wait(lambda: page.js("live.status?.elapsed > 1"))
            frames, size = page.driver.execute_async_script(COUNT_FRAMES, 20)
            elapsed = page.js("live.status.elapsed") - 1
    worst = np.histogram(np.subtract(frames, frames[0]), np.arange(0, 20_000, 1000))[0].min()
    row(
        "`crowd`",
        f"{robots} robots for 20 s, in which {elapsed:.0f} s were simulated",
        f"{len(frames) / 20:.0f} frames a second, {worst} in the worst; {size / 20e3:.0f} kB/s",
    )


@main.command()
@click.option("--scenario", default="warehouse")
@click.option("--ros", is_flag=True)
@click.option("--pairs", default=3)
def viewers(scenario: str, ros: bool, pairs: int) -> None:
    """The last 1,000 control steps of 20 s of driving, as the median of runs that take turns."""
    measure = step_over_ros if ros else step_in_view
    steps = np.array([[measure(scenario, count, 20) for count in (0, 20)] for _ in range(pairs)])
    row(
        "`viewers --ros`" if ros else "`viewers`",
        f"The control step's 99th percentile on `{scenario}`, with no viewer and with 20",
        "{:.1f} ms and {:.1f} ms".format(*np.median(steps, axis=0)),
    )


@main.command()
@click.option("--clicks", default=30)
def estop(clicks: int) -> None:
    """From the button going down until another node has had a zero command for every robot."""
    import rclpy
    from geometry_msgs.msg import Twist

    rclpy.init()
    node, moved, stopped, times = rclpy.create_node("probe"), {}, {}, []

    def hear(name: str, message: Twist) -> None:
        if message != Twist():
            moved[name], stopped[name] = time.time(), None
        elif stopped.get(name) is None:
            stopped[name] = time.time()

    names = load_scenario("playground").names
    for name in names:
        node.create_subscription(Twist, f"/{name}/cmd_vel", lambda m, n=name: hear(n, m), 10)
    threading.Thread(target=rclpy.spin, args=(node,), daemon=True).start()
    with page_of("run", "--scenario", "playground", "--view", "--budget", 1) as page:
        page.wait(lambda: "ready to start" in page.text("#reason"))
        note = "window.clicked = performance.timeOrigin + event.timeStamp"
        page.js(f"$('estop').addEventListener('pointerdown', (event) => ({note}))")
        while len(times) < clicks:
            page.press("Home" if "Arrived" in page.text("#state") and len(times) % 2 else "Start")
            time.sleep(0.3 + 0.01 * len(times))
            page.press("Emergency stop")
            time.sleep(0.5)
            if (clicked := page.js("clicked") / 1e3) < max(moved.values(), default=0) + 0.03:
                times.append(max(stopped.values()) - clicked)
            page.press("Reset")
    row(
        "`estop`",
        f"From a click on the emergency stop to zero commands over ROS 2, {clicks} times",
        f"{1e3 * np.median(times):.0f} ms median, {1e3 * max(times):.0f} ms at most",
    )
    sys.stdout.flush()
    os._exit(0)  # the probe is still spinning


if __name__ == "__main__":
    main()
