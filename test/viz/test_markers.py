"""Markers, held to what rviz demands of them, and the real node that publishes them."""

import math
from pathlib import Path

import numpy as np
import pytest
import shapely
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from planner import shapes
from rclpy.serialization import deserialize_message, serialize_message
from std_msgs.msg import String, UInt8MultiArray
from visualization_msgs.msg import Marker, MarkerArray
from viz import crossing

from mrp_planner import Plan, load_policy
from mrp_ros import qos
from mrp_ros.bag.recording import read_recording
from mrp_ros.followed_plan import to_followed
from mrp_ros.messages import to_blob, to_pose, to_text
from mrp_ros.status import ControllerStatus, FollowedPlan, PlannerStatus
from mrp_ros.wiring import Wiring
from mrp_viz.markers.config import fitted_config
from mrp_viz.markers.scene import Scene
from mrp_viz.markers.stream import REPEAT_AFTER, MarkerStream

TEMPLATE = Path(__file__).parents[2] / "config" / "mrp.rviz"
CONFIG = yaml.safe_load(TEMPLATE.read_text())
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
            elif marker.action == Marker.DELETE:
                self.pop((marker.ns, marker.id), None)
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
        assert len(marker.colors) in (0, len(marker.points) / POINTS_EACH.get(marker.type, 1))
        assert bool(marker.text.strip()) == (marker.type == Marker.TEXT_VIEW_FACING)
        assert marker.text.isascii()

    def points(self, ns, i):
        return np.array([xyz(point)[:2] for point in self[ns, i].points])


def shown(scene, now=0.0):
    return Rviz().receive(MarkerStream().array(scene.still(), scene.moving(now), now))


def two_way_policy():
    """The policy of the sample bag, as a carrier for two plans that are known in closed form."""
    policy = load_policy(read_recording(crossing.SAMPLE_BAG).policies[-1][1])
    straight, late = crossing.plan(0, 1), crossing.plan(2, 0)
    xy = late.xy.copy()
    xy[1, 0] = -1, 0.5
    bent = Plan(late.times, late.t, xy)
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


def test_a_fitted_view_holds_a_large_floor_and_its_status():
    scenario, _ = crossing.lanes(40)
    manager = yaml.safe_load(fitted_config(TEMPLATE, scenario))["Visualization Manager"]
    top, rviz = manager["Views"]["Current"], shown(Scene(scenario))
    points = np.r_[rviz.points("floor", 0), [xyz(rviz["status", 0].pose.position)[:2]]]
    assert 280 < abs(top["Scale"] * (points - [top["X"], top["Y"]])).max() < 350
    assert manager["Displays"] == [DISPLAY]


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
        scene.hear_pose("é 机", (x, 1, 2), now=0)
    scene.hear_pose("é 机", (1e300, 0, 0), now=0)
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


def test_layers_are_far_enough_apart_for_the_top_down_view():
    """That view has 24 bits of depth for Ogre's default range of 100 km."""
    scene = Scene(crossing.scenario())
    scene.hear_policy(two_way_policy())
    for x in (-1, 0):
        scene.hear_pose("east", (x, 0, 0), now=0)
    rviz = shown(scene)
    upwards = [("floor", 2), ("floor", 0), ("goals", 0), ("options", 0), ("plan", 0), ("trails", 0)]
    upwards += [("safety", 0), ("robots", 0), ("headings", 0), ("names", 0)]
    markers = [rviz[key] for key in upwards]
    tops = [m.pose.position.z + (m.type == Marker.CYLINDER) * m.scale.z / 2 for m in markers]
    assert np.diff(tops).min() > 3 * 100_000 / 2**24


def test_nothing_is_sent_at_rest_and_any_viewer_ends_with_the_whole_scene():
    scene, stream, arrays = Scene(crossing.scenario()), MarkerStream(), {}
    noise = np.random.default_rng(0).normal(0, 0.001, (100, 3))
    for k in range(100):  # it drives for 3 s, and a new run wipes its trail at 3.5 s
        now = k / 10
        scene.hear_controller(ControllerStatus(state="running", elapsed=now - 3.5 * (k >= 35)))
        scene.hear_pose("east", noise[k] + (min(now, 3) / 2 - 1, 0, 0), now)
        if array := stream.array(scene.still(), scene.moving(now), now):
            arrays[k] = array
    with_floor = [k for k, array in arrays.items() if "floor" in {m.ns for m in array.markers}]
    assert np.diff(with_floor).min() >= 10 * REPEAT_AFTER and max(arrays) == with_floor[-1] <= 60

    early = Rviz()
    for k, array in arrays.items():
        assert {("floor", 0), ("robots", 0)} < set(early.receive(array))
        assert (("trails", 0) in early) == (0 < k < 35)
    assert Rviz().receive(arrays[max(arrays)]) == early == shown(scene, now)
    assert early["robots", 0].pose.position.x == pytest.approx(0.5, abs=0.005)


def test_a_large_team_takes_a_few_markers_and_a_hundred_bytes_a_robot():
    scenario, plan = crossing.lanes(60)
    scene, stream, rviz = Scene(scenario), MarkerStream(), Rviz()
    scene.hear_plan(to_followed(plan, scenario.names))
    for now in (7.0, 7.1):
        for name, xy in zip(scenario.names, plan.at(now), strict=True):
            scene.hear_pose(name, (*xy, np.pi / 2), now)
        rviz.receive(array := stream.array(scene.still(), scene.moving(now), now))
    assert len(rviz) < 25 and len(serialize_message(array)) < 1500 + 100 * 60
    assert rviz.points("robots", 0) == pytest.approx(plan.at(now))
    assert rviz.points("headings", 0) == pytest.approx(plan.at(now) + np.array([0, 0.055]))
    assert len(rviz.points("plan", 0)) == 2 * 8

    for name in scenario.names[1:]:
        scene.hear_pose(name, (0, 0, 0), 8)
    rviz.receive(stream.array(scene.still(), scene.moving(8), 8))
    assert [m.text for (ns, _), m in rviz.items() if ns == "names"] == ["r0 (not seen)"]


def test_a_new_goal_moves_its_marker_and_the_old_options_go():
    scene, stream, rviz = Scene(crossing.scenario()), MarkerStream(), Rviz()
    scene.hear_policy(two_way_policy())
    for goals, centre in (([(-0.5, -1), None], [-0.5, -1]), ([None, None], [1.2, 0])):
        rviz.receive(stream.array(scene.still(), scene.moving(0), 0, whole=True))
        scene.hear_controller(ControllerStatus(state="idle", robots=["east", "north"], goals=goals))
        rviz.receive(stream.array(scene.still(), scene.moving(0), 0))
        assert rviz.points("goals", 1)[:4].mean(axis=0) == pytest.approx(centre)
        assert (("options", 0) in rviz) == (goals[0] is None)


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

    source = {"topic": "/tb1/odom", "type": "Odometry", "offset": [0.5, 1.0]}
    wiring = ros.publisher("/mrp/wiring", String, qos.LATCHED)
    wiring.publish(to_text(Wiring(poses={"b": source})))
    odometry = ros.publisher("/tb1/odom", Odometry)
    ros.wait(lambda: odometry.publish(Odometry()) or latest()["names", 1].text == "b")
    assert xyz(rviz["robots", 1].pose.position)[:2] == [0.5, 1.0]
    assert node.interrupt() == 0 and "Traceback" not in node.err


@pytest.mark.parametrize("count", [2, 14])
def test_bodies_have_their_true_shapes(count):
    cars = [
        shapes.robot(f"r{i}", shapes.CAR, [0.5 + i / 2, 1, 90], [0.5 + i / 2, 5])
        for i in range(count)
    ]
    marks = [m for m in Scene(shapes.lot(*cars)).moving(0.0) if m.ns in ("robots", "bodies")]
    turned = [(m.points @ [1, 1j]) * np.exp(1j * m.yaw) + complex(*m.position[:2]) for m in marks]
    corners = np.concatenate(turned)
    assert {mark.kind for mark in marks} == {"TRIANGLE_LIST"}
    assert (corners.real.min(), corners.imag.min(), corners.imag.max()) == pytest.approx(
        (0.35, 0.9, 1.45), abs=1e-4
    )
