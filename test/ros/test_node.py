"""The life of a node, in a real process."""

import signal

from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import DescribeParameters, SetParameters
from rclpy.parameter import Parameter

from mrp_ros.process import ros_arguments

NODE = """
from mrp_ros.node import OK, Health, MrpNode, run_node

class Example(MrpNode):
    def __init__(self):
        super().__init__("example")
        self.label = self.parameter("label", "", "Any text")
        self.rate = self.parameter("rate", 1.0, "Hertz", within=(1, 9), on_change=self.change)

    def change(self, rate):
        self.rate = rate

    def health(self):
        return Health(OK, self.label, {"rate": self.rate})

    def close(self):
        print("closed")

run_node(Example)
"""


def set_parameter(ros, name, value):
    request = SetParameters.Request(parameters=[Parameter(name, value=value).to_parameter_msg()])
    return ros.call("/mrp/example/set_parameters", SetParameters, request).results[0]


def test_parameters_diagnostics_and_a_clean_end(ros):
    label = '007: "é" := [a, b] \\ #'
    heard = ros.listen("/diagnostics", DiagnosticArray)
    node = ros.python("-c", NODE, *ros_arguments({"label": label, "rate": 5}))
    status = ros.wait(lambda: heard)[0].status[0]
    assert (status.name, status.message, status.values[0].value) == ("mrp: example", label, "5.0")

    request = DescribeParameters.Request(names=["rate"])
    described = ros.call("/mrp/example/describe_parameters", DescribeParameters, request)
    assert described.descriptors[0].description == "Hertz"
    assert "from 1 to 9" in set_parameter(ros, "rate", 10.0).reason
    assert "must be a number" in set_parameter(ros, "rate", "fast").reason
    assert not set_parameter(ros, "label", "other").successful
    assert set_parameter(ros, "rate", 7).successful
    ros.wait(lambda: heard[-1].status[0].values[0].value == "7.0")

    node.send_signal(signal.SIGTERM)
    assert (node.wait(30), node.out, node.err) == (0, "closed\n", "")


def test_a_bad_parameter_is_a_message(ros):
    node = ros.python("-c", NODE, *ros_arguments({"rate": 0}))
    assert node.wait(60) == 2
    assert node.err == "error: parameter rate: must be from 1 to 9, found 0.0\n"
