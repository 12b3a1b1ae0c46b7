"""What a user can rely on, as lines of text. `promises/` holds the lines of every release."""

import inspect
import json
import socket
from dataclasses import is_dataclass
from enum import Enum
from pathlib import Path

import click
from rcl_interfaces.srv import DescribeParameters, ListParameters

import mrp_controller
import mrp_planner
import mrp_sim
from mrp_cli.main import cli

ROOT = Path(__file__).parents[2]
SAMPLES = Path(__file__).parent / "samples"


def commands():
    """Each command, argument and flag, whether it takes a value, and its choices."""
    top = click.Context(cli)
    for name in cli.list_commands(top):
        command = cli.get_command(top, name)
        parameters = command.get_params(click.Context(command, top))
        yield f"mrp {name}"
        arguments = [p for p in parameters if isinstance(p, click.Argument)]
        for count in range(sum(p.required for p in arguments), len(arguments) + 1):
            yield f"mrp {name}" + " ARGUMENT" * count + ", and no more"
        for option in (p for p in parameters if isinstance(p, click.Option)):
            values = [""] if option.is_flag else getattr(option.type, "choices", ["VALUE"])
            for flag in option.opts + option.secondary_opts:
                yield from (f"mrp {name} {flag} {value}".strip() for value in values)
        needed = [p.opts[0] for p in parameters if p.required and p not in arguments]
        yield f"mrp {name} needs {needed}"


def api():
    """Each exported name, and the place, name and default of each of its arguments."""
    for name in mrp_planner.__all__:
        yield name
    callables = "solve load_scenario load_policy Model Axis NoPlanError Plan.at Policy.choose"
    for name in f"{callables} Policy.plans_from Policy.save Scenario.with_model".split():
        thing = mrp_planner
        for part in name.split("."):
            thing = getattr(thing, part)
        yield from arguments(name, thing)
    for package in (mrp_controller, mrp_sim):
        for name in package.__all__:
            yield from members(f"{package.__name__}.{name}", getattr(package, name))


def members(name, kind):
    """A class, what makes one, and the public members that mrp gives it."""
    yield name
    if not issubclass(kind, Enum):
        yield from arguments(name, kind)
    for member in vars(kind):
        if not member.startswith(("_", "model_")):
            yield f"{name}.{member}"
            if inspect.isfunction(getattr(kind, member)):
                yield from arguments(f"{name}.{member}", getattr(kind, member))


def arguments(name, function):
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        value = argument.default
        default = (
            "" if value is argument.empty else "=..." if is_dataclass(value) else f"={value!r}"
        )
        where = "by name" if argument.kind is argument.KEYWORD_ONLY else f"in place {place}"
        yield f"{name} takes {argument.name}{default} {where}"


def start_every_node(ros):
    """Run each executable, on robots that are simulated, or else out of reach."""
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        host = f"127.0.0.1:{unused.getsockname()[1]}"
    robots = {"robot1": {"port": str(ros.folder / "absent")}}
    lab = ros.folder / "lab.yaml"
    lab.write_text(json.dumps({"scenario": "crossing2", "vicon": {"host": host}, "robots": robots}))
    parameters = {
        "planner": ["scenario:=lines2", "resolutions:=[0.2]", "refine:=false"],
        "controller": ["scenario:=lines2"],
        "simulator": ["scenario:=lines2"],
        "markers": [],
        "vicon_bridge": [f"lab:={lab}"],
        "khepera_driver": [f"lab:={lab}", "robot:=robot1"],
        "recorder": ["bag:=bag"],
        "player": [f"bag:={SAMPLES / 'bag_v1'}", "delay:=3600.0"],
    }
    for name, values in parameters.items():
        words = [word for value in values for word in ("-p", value)]
        ros.python(ROOT / "nodes" / name, "--ros-args", "-r", f"__node:={name}", *words)
    return list(parameters)


def graph(ros):
    """The topics and services that are there now."""
    for topic, _ in ros.probe.get_topic_names_and_types():
        for end in ros.probe.get_publishers_info_by_topic(topic):
            qos = f"{end.qos_profile.reliability.name} {end.qos_profile.durability.name}".lower()
            yield f"{end.node_name} publishes {topic} {end.topic_type} {qos}"
        for end in ros.probe.get_subscriptions_info_by_topic(topic):
            yield f"{end.node_name} hears {topic} {end.topic_type}"
    for service, kinds in ros.probe.get_service_names_and_types():
        yield f"service {service} {kinds[0]}"


def parameters(ros, node):
    """A running node's parameters, with their types as rcl_interfaces numbers them."""
    names = ros.call(f"/mrp/{node}/list_parameters", ListParameters).result.names
    request = DescribeParameters.Request(names=names)
    answer = ros.call(f"/mrp/{node}/describe_parameters", DescribeParameters, request)
    for found in answer.descriptors:
        yield f"{node} has {found.name} of type {found.type}"
        if not found.read_only:
            yield f"{node} lets {found.name} change"
