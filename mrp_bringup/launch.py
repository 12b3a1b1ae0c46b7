"""The node lists as actions for `ros2 launch`."""

from collections.abc import Callable
from typing import Any, TypeVar

from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node
from pydantic.fields import FieldInfo

from launch import LaunchDescription  # type: ignore[attr-defined]
from mrp_bringup.nodes import NodeSpec, own_names
from mrp_bringup.options import Options
from mrp_ros.process import launcher_environment

_OptionsT = TypeVar("_OptionsT", bound=Options)


def describe(options: type[_OptionsT], nodes: Callable[[_OptionsT], list[NodeSpec]]) -> Any:
    """A launch description with an argument for each option."""

    def start(context: Any) -> list[Node]:
        given = {name: context.launch_configurations[name] for name in options.model_fields}
        chosen = nodes(options.of(**given))
        return [_action(node, launcher_environment(own_names(chosen))) for node in chosen]

    arguments = [
        DeclareLaunchArgument(name, default_value=_default(field), description=field.description)
        for name, field in options.model_fields.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=start)])


def _default(field: FieldInfo) -> str | None:
    if field.is_required():
        return None
    values = field.default if isinstance(field.default, tuple) else [field.default]
    return ",".join(str(value).lower() for value in values if value is not None)


def _action(node: NodeSpec, environment: dict[str, str]) -> Node:
    return Node(
        package=node.package,
        executable=node.executable,
        exec_name=node.name,
        arguments=node.command_line,
        additional_env=environment,
        output="screen",
        respawn=node.on_exit == "restart",
        on_exit=[Shutdown(reason=f"{node.name} ended")] if node.on_exit == "end" else None,
    )
