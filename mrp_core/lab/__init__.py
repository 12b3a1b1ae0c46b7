"""The lab file: where poses come from, and how each robot is reached. Lengths are in metres."""

from mrp_core.lab.file import Lab, find_lab, load_lab

__all__ = ["Lab", "find_lab", "load_lab"]
