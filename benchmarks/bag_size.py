"""The size of a bag: a simulated team crosses, and then stands until 76 s have passed.

python benchmarks/bag_size.py [SCENARIO] [--seconds 76]

It starts real ROS 2 nodes, so give it a ROS_DOMAIN_ID that no robot uses.
"""

import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import click
from report import header, row

from mrp_ros.bag.reader import open_bag

MRP = [sys.executable, "-m", "mrp_cli"]


def record(scenario: str, seconds: float, bag: Path) -> None:
    command = [*MRP, "run", "--scenario", scenario, "--budget", "3", "--record", str(bag)]
    with subprocess.Popen(command) as run:
        try:
            while run.poll() is None and not bag.exists():
                time.sleep(0.1)
            end = time.monotonic() + seconds
            while time.monotonic() < end and subprocess.run([*MRP, "start"]).returncode:
                time.sleep(2)
            time.sleep(max(0.0, end - time.monotonic()))
        finally:
            run.send_signal(signal.SIGINT)


@click.command()
@click.argument("scenario", default="intersection")
@click.option("--seconds", default=76.0)
def main(scenario: str, seconds: float) -> None:
    sizes: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as folder:
        record(scenario, seconds, path := Path(folder, "bag"))
        with open_bag(path) as bag:
            for channel, _, data in bag.messages(bag.roles):
                sizes[bag.roles[channel].content] += len(data)
        total = sum(file.stat().st_size for file in path.iterdir())
    header("Content", "MB")
    for content, size in [("The whole bag", total), *sizes.most_common(6)]:
        row(content, f"{size / 1e6:.2f}")


if __name__ == "__main__":
    main()
