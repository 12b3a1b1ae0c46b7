"""The back ends. Each is imported only if it is chosen."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from mrp_core.lab.values import split_address
from mrp_core.lab.vicon import DATASTREAM_PORT, UDP_PORT, Vicon
from mrp_vicon_bridge.frame import Source


def choose_source(vicon: Vicon, subjects: Sequence[str]) -> tuple[str, Callable[[], Source]]:
    """The address of the lab's source, and a function that opens it. Raises InputError."""
    if vicon.backend == "csv":
        from mrp_vicon_bridge.sources.replay import ReplaySource
        from mrp_vicon_bridge.sources.table import read_table

        path = Path(vicon.file or "")
        unnamed = path.stem if path.stem in subjects else subjects[0]
        recording = read_table(path, vicon.angles, unnamed)
        return str(path), partial(ReplaySource, recording, loop=vicon.loop)
    if vicon.backend == "udp":
        from mrp_vicon_bridge.sources.udp import UdpSource

        host, port = split_address(vicon.listen, UDP_PORT)
        return f"{host}:{port}", partial(UdpSource, host, port)
    host, port = split_address(vicon.host, DATASTREAM_PORT)
    if vicon.backend == "dssdk":
        from mrp_vicon_bridge.sources.dssdk import SdkSource

        return f"{host}:{port}", partial(SdkSource, host, port)
    from mrp_vicon_bridge.sources.datastream import DataStreamSource

    return f"{host}:{port}", partial(DataStreamSource, host, port)
