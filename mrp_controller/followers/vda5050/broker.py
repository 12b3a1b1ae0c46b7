"""The MQTT client through which all of a lab's vehicles are reached."""

import contextlib
import itertools
import json
import os
import ssl
from collections import defaultdict, deque
from collections.abc import Iterator
from datetime import datetime, timezone
from functools import partial
from pathlib import Path
from typing import Any

from mrp_controller.followers.vda5050.link import VehicleLink
from mrp_controller.followers.vda5050.messages import timestamp
from mrp_core.errors import InputError
from mrp_core.files.disk import read_text
from mrp_core.lab import Lab
from mrp_core.lab.vda5050 import PASSWORD_VARIABLE, Mqtt, Vehicle
from mrp_core.scenario.scenario import Scenario
from mrp_ros.geometry import PlanarPose

_HEARD = ("state", "visualization", "connection")
_LONGEST_PASSWORD = 65_535  # bytes, in MQTT
_KEEP_ALIVE = 10  # seconds
_BACKLOG = 200  # messages for each vehicle, beyond which the oldest are dropped


class Broker:
    """Connects in the background, and again whenever it must. Raises InputError.

    links: for each robot of the scenario that is a VDA 5050 vehicle, by name.
    """

    def __init__(self, lab: Lab, scenario: Scenario) -> None:
        self._mqtt, self._client = lab.mqtt, _client(lab)
        self.links: dict[str, VehicleLink] = {}
        self._robots: dict[str, str] = {}  # by the start of their topics
        for robot in scenario.robots:
            if vehicle := robot.name in lab.robots and lab.robots[robot.name].vda5050:
                prefix = f"{lab.mqtt.interface}/v2/{vehicle.manufacturer}/{vehicle.serial}"
                publish = partial(self._publish, prefix, vehicle)
                self.links[robot.name] = VehicleLink(vehicle, robot.max_speed, publish)
                self._robots[prefix] = robot.name
        self._header_ids = defaultdict[str, Iterator[int]](itertools.count)
        self._inbox = deque[Any](maxlen=_BACKLOG * len(self.links))
        self._outage, self._last_sent = "does not answer", None
        client = self._client
        client.on_connect, client.on_disconnect = self._on_connect, self._on_disconnect
        client.on_connect_fail = self._on_failure
        client.on_message = lambda _client, _data, message: self._inbox.append(message)
        client.reconnect_delay_set(1, 1)
        client.connect_async(lab.mqtt.host, lab.mqtt.port_in_use, _KEEP_ALIVE)
        client.loop_start()
        self.read(0.0)

    def read(self, now: float) -> dict[str, PlanarPose]:
        """Hand the links what has come. Returns the newest poses, each on its vehicle's map."""
        address, poses = f"{self._mqtt.host}:{self._mqtt.port_in_use}", {}
        outage = self._outage and f"the MQTT broker at {address} {self._outage}"
        for link in self.links.values():
            link.outage = outage
        for _ in range(len(self._inbox)):
            message = self._inbox.popleft()
            prefix, _, topic = message.topic.rpartition("/")
            if topic == "connection" or not message.retain:  # a kept state may be of any age
                robot = self._robots[prefix]
                if pose := self.links[robot].receive(topic, message.payload, now):
                    poses[robot] = pose
        return poses

    def close(self) -> None:
        """See that the last message has left, and disconnect."""
        with contextlib.suppress(RuntimeError, ValueError):  # as when the broker has gone
            if self._last_sent:
                self._last_sent.wait_for_publish(0.5)
        self._client.disconnect()
        self._client.loop_stop()

    def _publish(self, prefix: str, vehicle: Vehicle, topic: str, body: dict[str, Any]) -> None:
        """At most once, as the standard has it, so no old order waits for the broker's return."""
        topic = f"{prefix}/{topic}"
        header = {
            "headerId": next(self._header_ids[topic]),
            "timestamp": timestamp(datetime.now(timezone.utc)),
            "version": vehicle.version,
            "manufacturer": vehicle.manufacturer,
            "serialNumber": vehicle.serial,
        }
        self._last_sent = self._client.publish(topic, json.dumps(header | body), qos=0)

    def _on_connect(self, client: Any, _data: Any, _flags: Any, reason: Any, _more: Any) -> None:
        self._outage = f"refuses us: {reason}" if reason.is_failure else ""
        if not reason.is_failure:
            client.subscribe([(f"{p}/{topic}", 0) for p in self._robots for topic in _HEARD])

    def _on_disconnect(self, *_: Any) -> None:
        self._outage = self._outage or "has been lost"

    def _on_failure(self, *_: Any) -> None:
        self._outage = "cannot be reached" + ", or its certificate is not trusted" * self._mqtt.tls


def _client(lab: Lab) -> Any:
    try:
        from paho.mqtt.client import Client
        from paho.mqtt.enums import CallbackAPIVersion
    except ImportError:
        raise InputError(
            f"{lab.path}: vda5050: needs paho-mqtt 2; install mrp with its extra vda5050"
        ) from None
    mqtt, client = lab.mqtt, Client(CallbackAPIVersion.VERSION2)
    if mqtt.username:
        client.username_pw_set(mqtt.username, _password(mqtt))
    if mqtt.tls:
        key = "ca_file"
        try:
            context = ssl.create_default_context(cafile=mqtt.ca_file)
            if mqtt.cert_file:
                key = "cert_file"
                context.load_cert_chain(mqtt.cert_file, mqtt.key_file, password=lambda: "")
        except OSError as error:
            cause = error.strerror or error
            raise InputError(f"{lab.path}: mqtt.{key}: cannot be used: {cause}") from None
        client.tls_set_context(context)
    return client


def _password(mqtt: Mqtt) -> str | None:
    if mqtt.password_file:
        return read_text(Path(mqtt.password_file), _LONGEST_PASSWORD).rstrip("\r\n")
    return os.environ.get(PASSWORD_VARIABLE)
