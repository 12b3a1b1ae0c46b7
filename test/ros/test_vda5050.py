"""VDA 5050 vehicles, through a real broker."""

import math
import random
import subprocess
import time
from contextlib import ExitStack, closing

import pytest
from ros.harness import TIMEOUT
from ros.problems import QUICK, save
from ros.vehicles import SPEED, Mosquitto, Vehicle, program

from mrp_controller import Controller, State
from mrp_controller.followers.vda5050 import messages
from mrp_controller.followers.vda5050.broker import Broker
from mrp_controller.warm_up import load_kernels
from mrp_core.lab import load_lab
from mrp_planner import InputError, load_scenario
from mrp_viz.report.read import read_report

TRIPS = {"a": ([-1, 0], [1, 0]), "b": ([0, -1], [0, 1])}
SECRET = "s3cret-word"


def write_lab(folder, port, **mqtt):
    """The map of `b` has its origin at its start, and is turned by a quarter."""
    body = {"radius": 0.15, "max_speed": SPEED}
    robots = [
        {"name": name, **body, "start": start, "goal": {"circle": [*goal, 0.12]}}
        for name, (start, goal) in TRIPS.items()
    ]
    floor = {"free": [{"box": [-2, -2, 2, 2]}]}
    save(folder / "room.yaml", {"safety_distance": 0.4, "workspace": floor, "robots": robots})
    keys = {"manufacturer": "acme", "map": "hall", "error": 0.02}
    vehicles = {
        "a": {"vda5050": {**keys, "serial": "1"}},
        "b": {"vda5050": {**keys, "serial": "2", "offset": [0, -1], "offset_deg": 90}},
    }
    mqtt = {"host": "127.0.0.1", "port": port, **mqtt}
    save(folder / "lab.yaml", {"scenario": "room.yaml", "mqtt": mqtt, "robots": vehicles})
    return folder / "lab.yaml"


class Hall:
    def __init__(self, folder, stack):
        self.server, self._stack = stack.enter_context(closing(Mosquitto(folder))), stack
        self.lab = load_lab(write_lab(folder, self.server.port))
        self.a = stack.enter_context(closing(Vehicle("1", (-1, 0), self.server.port)))
        self.b = stack.enter_context(closing(Vehicle("2", (0, 0), self.server.port)))

    @property
    def places(self):
        return self.a.xy, (-self.b.xy[1], self.b.xy[0] - 1)

    def start_mrp(self):
        load_kernels()
        scenario = load_scenario(self.lab.scenario)
        self.broker = self._stack.enter_context(closing(Broker(self.lab, scenario)))
        drives = self.lab.drives(scenario)
        self.controller = Controller(scenario, drives=drives, links=self.broker.links)
        for name, (_, goal) in TRIPS.items():
            self.controller.go_to(name, *goal)
        self.controller.start()

    def run_until(self, condition):
        deadline = time.monotonic() + TIMEOUT
        while not condition():
            now = time.monotonic()
            assert now < deadline, self.controller.reason
            for name, (x, y, theta) in self.broker.read(now).items():
                pose = (x, y, theta) if name == "a" else (-y, x - 1, theta + math.pi / 2)
                self.controller.observe(name, *pose, now)
            self.controller.step(now)
            assert math.dist(*self.places) >= 0.4
            time.sleep(0.02)

    def assert_arrived(self):
        assert self.a.faults == self.b.faults == []
        for place, (_, goal) in zip(self.places, TRIPS.values(), strict=True):
            assert math.dist(place, goal) < 0.12


@pytest.fixture
def hall(tmp_path):
    with ExitStack() as stack:
        yield Hall(tmp_path, stack)


def test_vehicles_cross_through_lost_messages_and_a_restart_of_the_broker(hall):
    rng = random.Random(0)
    hall.a.loses = hall.b.loses = lambda: rng.random() < 0.15
    hall.start_mrp()
    hall.run_until(lambda: hall.a.driving or hall.b.driving)
    hall.server.close()
    hall.run_until(lambda: all("MQTT broker" in one.reason for one in hall.controller.fleet.robots))
    hall.run_until(lambda: not (hall.a.driving or hall.b.driving))
    hall.server.start()
    hall.run_until(lambda: hall.controller.state is State.ARRIVED)
    hall.assert_arrived()
    orders = hall.a.orders + hall.b.orders
    assert any(not order["nodes"][-1]["released"] for order in orders)
    assert max(len(order["nodes"]) for order in orders) < 10


def test_an_emergency_stop_a_new_controller_and_a_hang_cancel_what_vehicles_hold(hall):
    hall.start_mrp()
    hall.run_until(lambda: hall.a.driving)
    hall.controller.estop()
    hall.run_until(lambda: hall.a.paused and hall.b.paused and not (hall.a.nodes or hall.b.nodes))
    assert hall.a.xy[0] < -0.5
    hall.controller.reset()
    hall.controller.start()
    hall.run_until(lambda: hall.a.driving and not hall.b.paused)
    orders, hall.a.actions = len(hall.a.orders), []
    hall.start_mrp()
    hall.run_until(lambda: len(hall.a.orders) > orders)
    assert "cancelOrder" in hall.a.actions
    hall.a.hangs = True
    hall.run_until(lambda: hall.controller.state is State.ARRIVED)
    hall.assert_arrived()


def test_the_doctor_a_run_and_its_bag_know_the_vehicles(ros, hall, tmp_path):
    doctor = ros.command("doctor", "lab.yaml", "--budget", 1)
    assert doctor.returncode == 0, doctor.out
    assert "b: its state puts it" in doctor.out and not hall.a.orders
    run = ros.mrp("run", "lab.yaml", "--start", "--record", "bag", *QUICK)
    assert run.wait(TIMEOUT) == 0, run.err
    hall.assert_arrived()
    assert len(read_report(tmp_path / "bag").runs) == 1


def test_a_heading_of_half_a_turn_stays_within_the_range_of_the_schema():
    nodes = [messages.Node(0, 0, 0.1, theta) for theta in (math.pi, -math.pi)]
    for node in messages.order("x", 0, 0, nodes, [], "hall", 1.0)["nodes"]:
        assert math.pi - 1e-3 < abs(node["nodePosition"]["theta"]) <= math.pi


def test_tls_and_a_password_are_used_and_never_shown(tmp_path, monkeypatch):
    key, certificate, users = (tmp_path / name for name in ("key.pem", "cert.pem", "users"))
    subject = ["-subj", "/CN=broker", "-addext", "subjectAltName=IP:127.0.0.1"]
    request = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", *subject]
    subprocess.run([*request, "-keyout", key, "-out", certificate], check=True)
    subprocess.run([program("mosquitto_passwd"), "-b", "-c", users, "mrp", SECRET], check=True)
    (tmp_path / "secret").write_bytes(f"\ufeff{SECRET}\r\n".encode())
    monkeypatch.setenv("MRP_MQTT_PASSWORD", f"not-{SECRET}")
    settings = f"certfile {certificate}\nkeyfile {key}\npassword_file {users}"
    with closing(Mosquitto(tmp_path, settings)) as server:
        for keys, trouble in (
            ({"ca_file": "cert.pem", "password_file": "secret"}, "it has sent no state"),
            ({"ca_file": "cert.pem"}, "refuses us: Not authorized"),
            ({"password_file": "secret"}, "its certificate is not trusted"),
        ):
            lab = load_lab(write_lab(tmp_path, server.port, tls=True, username="mrp", **keys))
            with closing(Broker(lab, load_scenario(lab.scenario))) as broker:
                deadline = time.monotonic() + TIMEOUT
                while trouble not in (said := broker.links["a"].trouble(0.0)):
                    assert time.monotonic() < deadline, said
                    broker.read(0.0)
                    time.sleep(0.02)
                assert SECRET not in said + repr(lab)


@pytest.mark.parametrize("keys", [{"password": SECRET}, {"host": f"mrp:{SECRET}@broker"}])
def test_a_password_in_the_lab_file_is_refused_and_not_repeated(tmp_path, keys):
    with pytest.raises(InputError, match="mqtt: must hold no password") as caught:
        load_lab(write_lab(tmp_path, 1883, **keys))
    assert SECRET not in str(caught.value)
