"""Drives robots along a policy's plans, safely. `__all__` is the whole public API."""

from mrp_controller.controller import Controller
from mrp_controller.settings import ControllerSettings
from mrp_controller.state import State
from mrp_core.drive import Drive
from mrp_traffic.events import Event
from mrp_traffic.jobs.job import Job

__all__ = ["Controller", "ControllerSettings", "Drive", "Event", "Job", "State"]
