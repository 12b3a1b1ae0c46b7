from contextlib import ExitStack, closing

import pytest

from mrp_core.lab.robot import LabRobot
from mrp_khepera_driver.driver import Driver
from mrp_khepera_driver.emulator import EmulatedKhepera


@pytest.fixture
def keep():
    """Closes what it is given when the test ends, the last first."""
    with ExitStack() as stack:
        yield lambda thing: stack.enter_context(closing(thing))


@pytest.fixture
def khepera(tmp_path, keep):
    """An emulated robot with the older firmware."""
    return keep(EmulatedKhepera(tmp_path / "khepera", (2, 2), 0.02))


@pytest.fixture
def drive(keep):
    """Starts a driver on a port."""

    def start(port, command_timeout=60, reply_timeout=5, **robot):
        settings = LabRobot(port=str(port), **robot)
        driver = Driver(settings, command_timeout=command_timeout, reply_timeout=reply_timeout)
        keep(driver).start()
        return driver

    return start
