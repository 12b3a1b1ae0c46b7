"""Each model against a closed form, and its plans against an independent integration."""

import math

import numpy as np
import pytest
from planner.support import assert_sound, best, robot, room
from scipy.integrate import solve_ivp

from mrp_planner import Axis, InputError, Model, load_policy, load_scenario


def unicycle(x, u):
    return [u[0] * math.cos(x[2]), u[0] * math.sin(x[2]), u[1]]


def double_integrator(x, u):
    return [x[2], x[3], u[0], u[1]]


def assert_obeys(f, plan, i):
    """Drive the true dynamics open loop with the plan's controls: they must trace its states."""
    state = plan.states[i][0]
    for k, u in enumerate(plan.controls[i]):
        solved = solve_ivp(
            lambda _, x, u=u: f(x, u), plan.t[k : k + 2], state, rtol=1e-9, atol=1e-10
        )
        state = solved.y[:, -1]
        np.testing.assert_allclose(state, plan.states[i][k + 1], atol=1e-3)
    np.testing.assert_allclose(plan.states[i][:, :2], plan.xy[:, i])


def alone(goal, **keys):
    return room([robot("a", [0, 0], goal, **keys)], box=(-0.5, -0.5, 3.5, 2.5))


def test_a_unicycle_facing_its_goal_makes_a_straight_run():
    problem = alone(
        {"box": [2, 1.5, 3, 2.4]},
        model="unicycle",
        start_heading_deg=math.degrees(math.atan2(1.5, 2)),
    )
    plan = best(problem, resolutions=[0.2]).policy.plans[0]
    assert plan.times[0] == pytest.approx(2.5 / 0.5, abs=0.002)
    assert_obeys(unicycle, plan, 0)


def test_a_unicycle_turns_along_a_dubins_path():
    model = {"type": "unicycle", "max_turn_rate_deg": math.degrees(1.0)}
    policy = best(
        alone({"box": [-0.4, 2, 3.4, 2.4]}, model=model, start_heading_deg=0), resolutions=[0.1]
    ).policy
    dubins = math.pi / 2 + 1.5 / 0.5  # a quarter circle of radius 0.5, then straight on
    assert dubins <= policy.times[0, 0] <= 1.002 * dubins
    v, omega = policy.plans[0].controls[0].T
    assert v.min() >= 0 and v.max() <= 0.5 + 1e-12 and abs(omega).max() <= 1.0 + 1e-12
    assert_obeys(unicycle, policy.plans[0], 0)
    assert_sound(policy)


def test_unicycles_keep_their_distance_along_their_true_arcs():
    model = {"type": "unicycle", "max_turn_rate_deg": 90}
    robots = [
        robot("a", [0.5, 0.6], [2.0, 0.6], model=model, start_heading_deg=40),
        robot("b", [2.0, 0.6], [0.5, 0.6]),
    ]
    problem = room(robots, box=(0, 0, 2.5, 1.2))
    coarse = best(problem, resolutions=[0.12], refine=False).policy
    policy = best(problem, resolutions=[0.12]).policy
    assert policy.times.sum(axis=1).min() < 0.95 * coarse.times.sum(axis=1).min()
    assert_sound(policy)
    for plan in (*policy.plans[::4], coarse.plans[0]):
        assert_obeys(unicycle, plan, 0)
        assert abs(plan.controls[0][:, 1]).max() <= math.pi / 2 + 1e-6
        for k, (v, omega) in enumerate(plan.controls[0]):
            x, y, theta = plan.states[0][k]
            half = (plan.t[k + 1] - plan.t[k]) / 2
            chord, way = v * half * np.sinc(omega * half / math.tau), theta + omega * half / 2
            middle = (x + chord * math.cos(way), y + chord * math.sin(way))
            assert math.dist(middle, plan.at(plan.t[k] + half)[1]) >= 0.4 - 1e-6


def test_reversing_saves_the_turn():
    def time(reverse):
        model = {"type": "unicycle", "reverse": reverse}
        problem = alone({"box": [2, -0.3, 3, 0.3]}, model=model, start_heading_deg=180)
        return best(problem, resolutions=[0.2]).policy.times[0, 0]

    assert time(True) == pytest.approx(4.0, abs=0.002)
    assert time(False) >= 4.0 + 0.75  # a quarter turn passes before it gains any ground


def test_a_double_integrator_is_bang_bang():
    model = {"type": "double_integrator", "max_acceleration": 0.5}
    plan = best(
        alone({"box": [3, -0.001, 3.001, 0.001]}, model=model), resolutions=[0.2]
    ).policy.plans[0]
    assert plan.times[0] == pytest.approx(3 / 0.5 + 0.5 / 0.5, abs=0.01)
    assert np.hypot(*plan.controls[0].T).max() <= 0.5 + 1e-12
    np.testing.assert_allclose(plan.states[0][[0, -1], 2:], 0, atol=1e-6)
    assert_obeys(double_integrator, plan, 0)


@pytest.mark.parametrize(("current", "speed"), [(0.2, 0.5), (-0.1, 0.2)])
def test_a_boat_goes_at_its_own_speed_plus_the_current(current, speed):
    def boat(x, u):
        return u[0] + current, u[1]

    model = Model(boat, [(-0.3, 0.3)] * 2, control_norm=0.3, uniform=True)
    scenario = load_scenario(alone({"box": [2, -0.3, 3, 0.3]}, max_speed=speed)).with_model(
        "a", model
    )
    plan = best(scenario, resolutions=[0.1]).policy.plans[0]
    assert plan.times[0] == pytest.approx(2 / speed, rel=0.01)
    assert_obeys(boat, plan, 0)


def test_a_team_may_mix_models_and_its_policy_stores_no_code():
    def eddy(x, u):
        return u[0] + 0.1 * np.cos(3 * x[1]), u[1]

    robots = [
        robot("cart", [0.3, 0.8], [1.7, 0.8], model="unicycle", start_heading_deg=0),
        robot("boat", [1.7, 0.8], [0.3, 0.8]),
        robot("plain", [1.0, 0.2], [1.0, 1.4]),
        robot(
            "distant",
            [5.0, 0.8],
            [5.6, 0.8],
            model={"type": "double_integrator", "max_acceleration": 1},
        ),
    ]
    problem = room(robots, (0, 0, 6, 1.6), [{"box": [2, 0, 4, 1.6]}], safety_distance=0.25)
    scenario = load_scenario(problem).with_model("boat", Model(eddy, [(-0.4, 0.4)] * 2))
    policy = load_policy(best(scenario, resolutions=[0.15]).policy.to_bytes())
    assert_sound(policy)
    for i, f in ((0, unicycle), (1, eddy), (3, double_integrator)):
        assert_obeys(f, policy.plans[0], i)


def test_a_file_cannot_supply_custom_dynamics():
    with pytest.raises(InputError, match=r"robots\[a\].model: custom dynamics are given in Python"):
        best(alone([2, 0], model="custom"))


@pytest.mark.parametrize(
    "make",
    [
        lambda: Model(unicycle, [(1, 0)]),
        lambda: Model(unicycle, [1, 2]),
        lambda: Axis(0, 1, start=2),
        lambda: best(
            load_scenario(alone([2, 0])).with_model("a", Model(lambda x, u: [u[0]], [(0, 1)]))
        ),
        lambda: load_scenario(alone([2, 0])).with_model("b", Model(unicycle, [(0, 1)])),
    ],
)
def test_a_wrong_model_is_refused(make):
    with pytest.raises(InputError):
        make()
