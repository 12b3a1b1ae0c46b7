"""Headless Chromium, with no network."""

import os
import shutil
from contextlib import contextmanager
from unittest import mock

from selenium import webdriver
from selenium.webdriver import ActionChains
from selenium.webdriver.support.wait import WebDriverWait

_FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-dev-shm-usage",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)


@contextmanager
def chromium():
    """A Selenium driver that keeps the console's messages."""
    options = webdriver.ChromeOptions()
    options.binary_location = _find("chromium", "chromium-browser", "google-chrome")
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in [*_FLAGS, *["--no-sandbox"] * as_root]:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with (
        mock.patch.dict(os.environ, no_proxy="localhost"),  # the driver listens there
        # Given a driver, Selenium does not try to download one.
        webdriver.Chrome(options, webdriver.ChromeService(_find("chromedriver"))) as driver,
    ):
        yield driver


class Page:
    """What a person does with any page. `folder` is for its files."""

    def __init__(self, driver, folder):
        self.driver, self.folder = driver, folder

    def all(self, selector):
        return self.driver.find_elements("css selector", selector)

    def one(self, selector):
        return self.driver.find_element("css selector", selector)

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map((e) => e.textContent)"
        return self.driver.execute_script(script, selector)

    def click(self, element):
        """With the pointer, on whatever lies uppermost at the element's centre."""
        ActionChains(self.driver, duration=0).click(element).perform()

    def wait(self, condition):
        WebDriverWait(self.driver, 60, poll_frequency=0.05).until(lambda _: condition())


def resize(driver, width, height=900):
    """Set the size of the page itself, which may be less than any window's."""
    size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
    driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)


def _find(*names):
    path = next(filter(None, map(shutil.which, names)), None)
    assert path, f"{names[0]} is not on PATH: apt install chromium chromium-driver"
    return path
