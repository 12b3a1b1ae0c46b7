"""Using the live page: in a browser as a person does, and on its socket as any program could."""

import json
import threading
from contextlib import ExitStack, closing, contextmanager, suppress
from types import SimpleNamespace

from selenium.webdriver import ActionChains
from selenium.webdriver.support.select import Select
from viz.browser import Page, resize
from websockets.sync.client import connect

from mrp_viz.live.server import Server
from mrp_viz.live.studio import Studio


@contextmanager
def served(scenario, **options):
    """What `mrp view` runs, in this process."""
    studio = Studio(scenario, **options)
    thread = threading.Thread(target=studio.run)
    with closing(Server(studio.board, studio.submit)) as server:
        thread.start()
        try:
            command, watch = server.addresses
            yield SimpleNamespace(studio=studio, server=server, command=command, watch=watch)
        finally:
            studio.close()
            thread.join()


def socket_of(address):
    return address.replace("http", "ws", 1).replace("#", "socket?")


class Client:
    """live: the newest value of each key, as the page would have it."""

    def __init__(self, address, **options):
        self._open = ExitStack()
        link = connect(socket_of(address), proxy=None, max_size=None, **options)
        self.socket = self._open.enter_context(link)
        self.live, self.answers, self._number = {}, {}, 0

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._open.close()

    def read(self):
        message = json.loads(self.socket.recv(60))
        if "values" in message:
            self.live = ({} if message["whole"] else self.live) | message["values"]
            self.socket.send("seen")
        elif "number" in message:
            self.answers[message["number"]] = message

    def wait(self, condition):
        for _ in range(1500):  # a message comes at least five times a second
            with suppress(KeyError):  # it has yet to come
                if value := condition(self.live):
                    return value
            self.read()
        raise AssertionError({k: v for k, v in self.live.items() if k != "scene"})

    def ask(self, do, **keys):
        """The answer's refusal, or else its text."""
        self._number += 1
        self.socket.send(json.dumps({"number": self._number, "command": {"do": do, **keys}}))
        answer = self.wait(lambda _: self.answers.get(self._number))
        return f"refused: {answer['refusal']}" if "refusal" in answer else answer["text"]


class Operator(Page):
    """Places are in the scenario's lengths."""

    def open(self, address, width=1280, height=800):
        resize(self.driver, width, height)
        self.driver.get("about:blank")
        self.driver.get(address)
        self.wait(lambda: self.text("#state") or self.text("#alarm"))

    def js(self, expression, *arguments):
        return self.driver.execute_script(f"return {expression}", *arguments)

    def text(self, selector):
        """As far as it is shown."""
        return self.one(selector).text

    def press(self, name):
        self.click(self.driver.find_element("xpath", f"//button[contains(., '{name}')]"))

    def select(self, selector, text):
        Select(self.one(selector)).select_by_visible_text(text)

    def keys(self, *keys):
        ActionChains(self.driver).send_keys(*keys).perform()

    def pixel(self, place):
        """In the window."""
        box = self.js("$('floor').getBoundingClientRect()")
        x, y = self.js("at(arguments[0])", list(place))
        return round(box["left"] + x), round(box["top"] + y)

    def drag(self, *places):
        """With the mouse. One place is a click."""
        actions = ActionChains(self.driver, duration=0)
        mouse = actions.w3c_actions.pointer_action
        mouse.move_to_location(*self.pixel(places[0])).pointer_down()
        for place in places[1:]:
            mouse.move_to_location(*self.pixel(place))
        mouse.pointer_up()
        actions.perform()

    def touch(self, *moments):
        """Each moment has the place of every finger."""
        pixels = [[self.pixel(place) for place in places] for places in moments]
        kinds = ["touchStart", *["touchMove"] * (len(moments) - 1), "touchEnd"]
        for kind, fingers in zip(kinds, [*pixels, []], strict=True):
            points = [{"x": x, "y": y, "id": k} for k, (x, y) in enumerate(fingers)]
            event = {"type": kind, "touchPoints": points}
            self.driver.execute_cdp_cmd("Input.dispatchTouchEvent", event)

    def planned(self, revision):
        """Wait until the plan on the screen is that of the scenario after so many changes."""
        self.wait(lambda: self.js("outdated.size ? null : live.plan?.revision") == revision)
