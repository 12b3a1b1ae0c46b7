"""A real MQTT broker on loopback, and vehicles that hold mrp to the rules of VDA 5050."""

import json
import math
import os
import shutil
import socket
import subprocess
import threading
import time
from datetime import datetime, timezone

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

SPEED, TICK = 0.5, 0.02


def program(name):
    return shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")


class Mosquitto:
    def __init__(self, folder, settings="allow_anonymous true"):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self._file = folder / "mosquitto.conf"
        self._file.write_text(f"user root\nlistener {self.port} 127.0.0.1\n{settings}\n")
        self.start()

    def start(self):
        self._process = subprocess.Popen([program("mosquitto"), "-c", self._file])
        while self._process.poll() is None:
            with socket.socket() as probe:
                if not probe.connect_ex(("127.0.0.1", self.port)):
                    return
            time.sleep(0.02)
        raise RuntimeError("mosquitto did not start")

    def close(self):
        self._process.kill()
        self._process.wait()


class Vehicle:
    """Drives its base in straight lines, connected or not. `faults` lists what it had to refuse."""

    def __init__(self, serial, xy, port):
        self.xy, self.theta, self.faults, self.orders, self.actions = tuple(xy), 0.0, [], [], []
        self.nodes, self.paused, self.loses = [], False, lambda: False
        self.hangs = False  # until its order is cancelled
        self._order, self._last, self._prefix = ("", 0), None, f"uagv/v2/acme/{serial}"
        self._lock, self._ending = threading.Lock(), threading.Event()
        self._client = client = Client(CallbackAPIVersion.VERSION2)
        topics = [(f"{self._prefix}/{topic}", 0) for topic in ("order", "instantActions")]
        client.on_connect = lambda *_: client.subscribe(topics)
        client.on_message = self._on_message
        client.reconnect_delay_set(1, 1)
        client.connect("127.0.0.1", port)
        client.loop_start()
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def close(self):
        self._ending.set()
        self._thread.join()
        self._client.disconnect()
        self._client.loop_stop()

    @property
    def driving(self):
        return bool(self.nodes and self.nodes[0]["released"] and not self.paused)

    def _run(self):
        while not self._ending.wait(TICK):
            with self._lock:
                if self.driving and not self.hangs:
                    place = self.nodes[0]["nodePosition"]
                    way = math.dist(self.xy, (place["x"], place["y"]))
                    share = min(SPEED * TICK / max(way, 1e-12), 1)
                    x, y = self.xy
                    self.xy = x + share * (place["x"] - x), y + share * (place["y"] - y)
                    if share == 1:
                        self.theta = place.get("theta", self.theta)
                        self.nodes.pop(0)
                        self._report()

    def _on_message(self, _client, _data, message):
        if self.loses():
            return
        body = json.loads(message.payload)
        with self._lock:
            if message.topic.endswith("order"):
                self.orders.append(body)
                if fault := self._take(body):
                    self.faults.append(fault)
            for kind in (action["actionType"] for action in body.get("actions", ())):
                self.actions.append(kind)
                self.paused = {"startPause": True, "stopPause": False}.get(kind, self.paused)
                if kind == "cancelOrder":
                    self.nodes, self._last, self.hangs = [], None, False
            self._report()

    def _take(self, order):
        nodes = order["nodes"]
        edges = order["edges"]
        key = (order["orderId"], order["orderUpdateId"])
        first, released = nodes[0], [node["released"] for node in nodes]
        parts = [part for pair in zip(nodes, [*edges, None], strict=True) for part in pair][:-1]
        if [part["sequenceId"] - first["sequenceId"] for part in parts] != list(range(len(parts))):
            return "sequence ids"
        for edge, start, end in zip(edges, nodes, nodes[1:], strict=False):
            ends = edge["startNodeId"], edge["endNodeId"], edge["released"]
            if ends != (start["nodeId"], end["nodeId"], end["released"]):
                return "edge"
        if not released[0] or released != sorted(released, reverse=True):
            return "base"
        if key[0] != self._order[0]:
            place = first["nodePosition"]
            if (
                self.nodes
                or math.dist(self.xy, (place["x"], place["y"])) > place["allowedDeviationXY"]
            ):
                return "a new order while it has one, or from elsewhere"
        elif key == self._order:
            return ""
        elif key < self._order or first != self._last:
            return "an update that does not begin at the end of the base"
        self.nodes = [node for node in self.nodes if node["released"]] + nodes[1:]
        self._order, self._last = key, nodes[sum(released) - 1]
        return ""

    def _report(self):
        position = {"x": self.xy[0], "y": self.xy[1], "theta": self.theta}
        state = {
            "timestamp": datetime.now(timezone.utc).isoformat(),
            "orderId": self._order[0],
            "orderUpdateId": self._order[1],
            "nodeStates": self.nodes,
            "edgeStates": [],
            "driving": self.driving,
            "paused": self.paused,
            "operatingMode": "AUTOMATIC",
            "agvPosition": {**position, "mapId": "hall", "positionInitialized": True},
            "errors": [],
            "safetyState": {"eStop": "NONE", "fieldViolation": False},
        }
        if not self.loses():
            self._client.publish(f"{self._prefix}/state", json.dumps(state))
