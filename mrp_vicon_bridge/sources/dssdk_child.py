"""Run as a script with HOST:PORT: prints what `vicon_dssdk` reports, a line of JSON at a time."""

import json
import signal
import sys
from typing import Any


def _say(message: dict[str, Any] | None) -> None:
    print("\n" + json.dumps({"mrp": message}), flush=True)


def _pose(client: Any, subject: str, failure: type[Exception]) -> Any:
    try:
        root = client.GetSubjectRootSegmentName(subject)
        position, no_position = client.GetSegmentGlobalTranslation(subject, root)
        quaternion, no_rotation = client.GetSegmentGlobalRotationQuaternion(subject, root)
    except failure:
        return None  # such as someone else's subject that has no segments
    return None if no_position or no_rotation else [list(position), list(quaternion)]


def _stream(sdk: Any, address: str) -> None:
    client, axes = sdk.Client(), sdk.Client.AxisMapping
    client.Connect(address)
    client.SetBufferSize(1)  # any more would queue frames, which is lag
    client.EnableSegmentData()
    client.SetAxisMapping(axes.EForward, axes.ELeft, axes.EUp)
    client.SetStreamMode(sdk.Client.StreamMode.EServerPush)
    while True:
        if not client.GetFrame():
            _say(None)  # fails, and so ends this process, if the bridge has gone
            continue
        names = client.GetSubjectNames()
        _say(
            {
                "number": client.GetFrameNumber(),
                "rate": client.GetFrameRate(),
                "latency": client.GetLatencyTotal(),
                "bodies": {name: _pose(client, name, sdk.DataStreamException) for name in names},
            }
        )


def _main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        from vicon_dssdk import ViconDataStream
    except ImportError as error:
        fix = "install Vicon's SDK, on Windows, or use backend: datastream, which needs nothing"
        _say({"error": f"vicon_dssdk cannot be imported ({error}); {fix}"})
        return
    try:
        _stream(ViconDataStream, sys.argv[1])
    except ViconDataStream.DataStreamException as error:
        _say({"error": f"vicon_dssdk reports {error}", "needs_hint": True})
    except BrokenPipeError:
        pass


if __name__ == "__main__":
    _main()
