"""Markers, held to what rviz demands of them, and the real node that publishes them."""

import math
from pathlib import Path

import numpy as np
import pytest
import shapely
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from rclpy.serialization import deserialize_message, serialize_message
from std_msgs.msg import String, UInt8MultiArray
from visualization_msgs.msg import Marker, MarkerArray
from viz import crossing

from mrp_planner import load_policy, load_scenario
from mrp_ros import qos
from mrp_ros.bag.recording import read_recording
from mrp_ros.followed_plan import to_followed
from mrp_ros.messages import to_blob, to_pose, to_text
from mrp_ros.status import ControllerStatus, FollowedPlan, PlannerStatus
from mrp_viz.markers.messages import POINTS_PER_SECOND, MarkerStream
from mrp_viz.markers.scene import Scene

CONFIG = yaml.safe_load((Path(__file__).parents[2] / "config" / "mrp.rviz").read_text())
MANAGER = CONFIG["Visualization Manager"]
(DISPLAY,) = MANAGER["Displays"]
POINTS_EACH = {Marker.LINE_STRIP: 1, Marker.LINE_LIST: 2, Marker.TRIANGLE_LIST: 3}


def xyz(vector):
    return [vector.x, vector.y, vector.z]


class Rviz(dict):
    """The markers on show, by (ns, id). It fails on whatever rviz would drop or warn of."""

    def receive(self, array):
        markers = deserialize_message(serialize_message(array), MarkerArray).markers
        assert len({(marker.ns, marker.id) for marker in markers}) == len(markers)
        for marker in markers:
            assert marker.header.frame_id == MANAGER["Global Options"]["Fixed Frame"]
            if marker.action == Marker.DELETEALL:
                assert marker.ns == ""  # otherwise it clears that namespace alone
                self.clear()
            else:
                self._check(marker)
                self[marker.ns, marker.id] = marker
        return self

    @staticmethod
    def _check(marker):
        turn = marker.pose.orientation
        numbers = np.array([xyz(v) for v in (marker.pose.position, marker.scale, *marker.points)])
        assert marker.action == Marker.ADD and DISPLAY["Namespaces"][marker.ns]
        assert (abs(numbers) < 3e38).all() and not ((numbers != 0) & (abs(numbers) < 1e-300)).any()
        assert math.hypot(*xyz(turn), turn.w) == pytest.approx(1)
        assert min(xyz(marker.scale)) > 0 and 0 < marker.color.a <= 1
        if marker.type in POINTS_EACH:
            assert len(marker.points) >= 2 and len(marker.points) % POINTS_EACH[marker.type] == 0
        assert len(marker.colors) in (0, len(marker.points) / 3)
        assert bool(marker.text.strip()) == (marker.type == Marker.TEXT_VIEW_FACING)
        assert marker.text.isascii()

    def points(self, ns, i):
        return np.array([xyz(point)[:2] for point in self[ns, i].points])


def shown(scene, now=0.0):
    return Rviz().receive(MarkerStream().array(scene.still(), scene.moving(now), now))


def two_way_policy():
    """The policy of the sample bag, as a carrier for two plans that are known in closed form."""
    policy = load_policy(read_recording(crossing.SAMPLE_BAG).policies[-1][1])
    straight, bent = crossing.plan(0, 1), crossing.plan(2, 0)
    bent.xy[1, 0] = -1, 0.5
    policy.scenario, policy.plans = crossing.scenario(), (straight, bent)
    policy.times, policy.solo_times = np.array([[4.0, 5], [6, 4]]), np.array([4.0, 4])
    return policy


def test_the_config_subscribes_as_the_node_publishes():
    topic = DISPLAY["Topic"]
    assert (DISPLAY["Class"], topic["Value"]) == (
        "rviz_default_plugins/MarkerArray",
        "/mrp/markers",
    )
    for key, policy in (
        ("Durability", qos.LATCHED.durability),
        ("Reliability", qos.LATCHED.reliability),
    ):
        assert topic[f"{key} Policy"] == policy.name.replace("_", " ").title()


def test_triangles_cover_the_floor_exactly_and_leave_its_hole_open():
    rviz = shown(Scene(crossing.scenario()))
    triangles = shapely.polygons(rviz.points("floor", 0).reshape(-1, 3, 2))
    assert shapely.area(triangles).sum() == pytest.approx(9 - 0.16)
    assert shapely.union_all(triangles).equals(crossing.scenario().floor)
    assert shapely.is_ccw(shapely.get_exterior_ring(triangles)).all()
    walls = shapely.linestrings(rviz.points("floor", 1).reshape(-1, 2, 2))
    assert shapely.length(walls).sum() == pytest.approx(12 + 1.6)


def test_a_robot_is_drawn_where_it_is_and_greyed_once_unseen():
    scene = Scene(crossing.scenario(["é 机", "b"]))
    for x in (-1, np.float32(-0.5), 0):  # types that rclpy would corrupt
        scene.hear_pose(0, (x, 1, 2), now=0)
    scene.hear_pose(0, (1e300, 0, 0), now=0)
    rviz = shown(scene, now=0.1)
    body, turn = rviz["robots", 0], rviz["headings", 0].pose.orientation
    assert xyz(body.pose.position)[:2] == [0, 1] and xyz(body.scale)[:2] == [0.2, 0.2]
    assert 2 * math.atan2(turn.z, turn.w) == pytest.approx(2)
    assert np.hypot(*rviz.points("safety", 0).T) == pytest.approx(0.15)
    assert rviz.points("trails", 0).tolist() == [[-1, 1], [0, 1]]
    assert [rviz["names", i].text for i in (0, 1)] == ["e ?", "b (not seen)"]
    later = shown(scene, now=1)["robots", 0]
    assert later.pose == body.pose and later.color == rviz["robots", 1].color != body.color


def test_the_plan_is_the_followed_one_or_else_the_preferred_and_the_rest_are_faint():
    scene = Scene(crossing.scenario())
    scene.hear_policy(two_way_policy())
    straight, bent = [[-1, 0], [1, 0]], [-1, 0.5]
    rviz = shown(scene)
    assert (
        rviz.points("plan", 0).tolist() == straight and bent in rviz.points("options", 0).tolist()
    )
    assert rviz["options", 0].color.r > rviz["plan", 0].color.r
    assert set(DISPLAY["Namespaces"]) - {ns for ns, _ in rviz} == {"trails"}
    scene.hear_controller(ControllerStatus(state="idle", prefer="first:north"))
    assert bent in shown(scene).points("plan", 0).tolist()
    scene.hear_plan(to_followed(crossing.plan(0, 3), ["east", "north"]))
    assert shown(scene).points("plan", 0).tolist() == straight


def test_what_is_about_another_team_is_ignored():
    scene = Scene(crossing.scenario("ab"))
    scene.hear_policy(two_way_policy())
    scene.hear_plan(to_followed(crossing.plan(0, 1), ["east", "north"]))
    assert not {"plan", "options"} & {ns for ns, _ in shown(scene)}
    scene.hear_plan(FollowedPlan(robots=["a", "b"], t=[0, 1], xy=[[(0, 0)], [(1, 1), (2, 2)]]))
    assert ("plan", 0) not in shown(scene)


def test_a_large_floor_is_repeated_seldom_and_nothing_stale_is_left():
    keys = crossing.keys()
    pillars = [{"circle": [x, -1.3, 0.05]} for x in np.arange(-1.3, 1.35, 0.2).tolist()]
    keys["workspace"]["obstacles"] = pillars
    scene, stream, rviz, sizes = Scene(load_scenario(keys)), MarkerStream(), Rviz(), []
    scene.hear_controller(ControllerStatus(state="running", elapsed=3))
    for now in np.arange(0, 1, 0.1):
        scene.hear_pose(0, (now, 0, 0), now)
        array = stream.array(scene.still(), scene.moving(now), now)
        sizes.append(sum(len(marker.points) for marker in array.markers))
        assert {("floor", 0), ("robots", 0)} < set(rviz.receive(array))
    assert max(sizes) > 5000 and sum(sizes[1:]) < POINTS_PER_SECOND + 1000 and ("trails", 0) in rviz
    scene.hear_controller(ControllerStatus(state="running", elapsed=0))
    assert ("trails", 0) not in rviz.receive(stream.array(scene.still(), scene.moving(now), now))


def test_the_node_draws_what_is_latched_and_follows_a_reload(ros):
    recording = read_recording(crossing.SAMPLE_BAG)
    policy = load_policy(blob := recording.policies[-1][1])
    scenarios = ros.publisher("/mrp/scenario", String, qos.LATCHED)
    policies = ros.publisher("/mrp/policy", UInt8MultiArray, qos.LATCHED)
    planner = ros.publisher("/mrp/planner_status", String, qos.LATCHED)
    scenarios.publish(String(data=policy.scenario.to_json()))
    policies.publish(to_blob(blob))
    planner.publish(to_text(PlannerStatus(state="failed", message="out of time")))
    node = ros.node("mrp_viz.node")
    arrays = ros.listen("/mrp/markers", MarkerArray, qos.LATCHED)
    health = ros.listen("/diagnostics", DiagnosticArray)
    rviz = Rviz()

    def latest():
        while arrays:
            rviz.receive(arrays.pop(0))
        return rviz

    ros.wait(lambda: ("plan", 0) in latest() and "out of time" in rviz["status", 0].text)
    assert rviz.points("plan", 0)[0] == pytest.approx(policy.scenario.starts[0])

    policies.publish(to_blob(blob[:-9]))
    ros.wait(lambda: health and "/mrp/policy" in health[-1].status[0].message)

    scenarios.publish(String(data=crossing.scenario(["KH III-1", "b"]).to_json()))
    poses = ros.publisher("/KH_III_1/pose", PoseStamped)
    pose = to_pose(0.25, -0.5, 0, 0)
    ros.wait(lambda: poses.publish(pose) or latest()["names", 0].text == "KH III-1")
    assert xyz(rviz["robots", 0].pose.position)[:2] == [0.25, -0.5]
    assert ("plan", 0) not in rviz and "out of time" in rviz["status", 0].text
    assert node.interrupt() == 0 and "Traceback" not in node.err
