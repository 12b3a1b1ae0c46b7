"""Feedback from states off the plan, preferences, and the policy file."""

import hashlib
import pickle
import struct
from pathlib import Path

import numpy as np
import pytest
from planner.support import assert_achieved, assert_sound, best, covers

from mrp_core.files.container import decode, encode
from mrp_core.plans.preference import Preference
from mrp_planner import InputError, NoPlanError, load_policy
from mrp_planner.replan import replan

SAMPLES = Path(__file__).parents[1] / "released" / "samples"


@pytest.fixture(scope="module")
def policy():
    return best("crossing2", resolutions=[0.1]).policy


def test_lookup_gives_checked_plans_from_states_round_the_plan(policy):
    rng, plan, covered = np.random.default_rng(0), policy.plans[policy.choose()], 0
    for moment in rng.uniform(0, plan.t[-1], 25):
        xy = plan.at(moment) + rng.uniform(-0.12, 0.12, (2, 2))
        options = policy.plans_from(xy)
        covered += bool(options)
        for option in options:
            assert_achieved(policy.scenario, option, start=xy)
    assert covered == 25


def test_lookup_finds_the_refined_plan_that_the_team_is_on(policy):
    plan = policy.plans[policy.choose()]
    assert covers(
        [option.times for option in policy.plans_from(plan.at(2.0))], [plan.times - 1.998]
    )


def test_a_policy_that_has_been_used_can_be_sent_to_a_worker(policy):
    xy = policy.plans[0].at(1.0)
    times = [plan.times.tolist() for plan in policy.plans_from(xy)]
    copy = pickle.loads(pickle.dumps(policy))
    assert times and [plan.times.tolist() for plan in copy.plans_from(xy)] == times


def test_a_state_far_from_every_lattice_has_one_plan_by_search(policy):
    xy = np.array([[0.2, 1.2], [0, -1.2]])
    (option,) = policy.plans_from(xy)
    assert_achieved(policy.scenario, option, start=xy)


@pytest.mark.parametrize("xy", [[[1.0, 1.0], [-0.8, -0.2]], [[np.nan, 0], [0, 0]]])
def test_states_off_the_floor_or_unknown_are_not_covered(policy, xy):
    assert policy.plans_from(np.array(xy)) == []


def test_replanning_refines_from_where_the_robots_are(policy):
    xy = np.array([[0.7, -0.25], [-0.4, 0.25]])
    better = replan(policy, xy, budget=60)
    before, after = (min(plan.times.sum() for plan in p.plans_from(xy)) for p in (policy, better))
    assert after < before - 0.05
    assert (better.times == policy.times).all()
    assert_achieved(policy.scenario, better.plans_from(xy)[0], start=xy)
    with pytest.raises(NoPlanError):
        replan(policy, np.array([[1.0, 1.0], [-0.8, -0.2]]))


@pytest.mark.parametrize(
    ("text", "row"),
    [
        ("sum", 1),
        ("makespan", 2),
        ("fair", 3),
        ("first:a", 0),
        ("first:b", 4),
        ("weights:1,1e1", 4),
    ],
)
def test_each_preference_picks_its_point(text, row):
    front = np.array([[1, 20], [2, 9.5], [8, 8], [4, 9], [30, 5.5]])
    assert Preference.parse(text, ["a", "b"]).choose(front, np.array([0.5, 5.5])) == row


@pytest.mark.parametrize(
    "text", ["", "best", "first:c", "weights:1", "weights:1,-1", "weights:0,0", "weights:1,nan"]
)
def test_bad_preferences_are_refused(text):
    with pytest.raises(InputError, match="prefer"):
        Preference.parse(text, ["a", "b"])


def test_a_saved_policy_behaves_as_the_original(policy, tmp_path):
    policy.save(tmp_path / "p.policy")
    loaded = load_policy(tmp_path / "p.policy")
    assert loaded.to_bytes() == policy.to_bytes()
    xy = np.array([[0.5, -0.2], [-0.7, 0.1]])
    assert [p.xy.tolist() for p in loaded.plans_from(xy)] == [
        p.xy.tolist() for p in policy.plans_from(xy)
    ]


def test_a_policy_of_format_1_still_opens():
    stored = load_policy(SAMPLES / "lines2_v1.policy")
    assert stored.times.tolist() == [[9.6, 11.863], [11.863, 9.6]]
    assert_sound(stored)
    xy = np.array([[-1.0, 0.2], [-0.2, -0.6]])
    assert_achieved(stored.scenario, stored.plans_from(xy)[0], start=xy)


def _as_format_4(data):
    body = data[:8] + struct.pack("<I", 4) + data[12:-32]
    return body + hashlib.sha256(body).digest()


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data: data[:-1], "cut short"),
        (lambda data: data[:12], "cut short"),
        (lambda data: data[:500] + bytes([data[500] ^ 1]) + data[501:], "checksum"),
        (lambda data: b"", "not an mrp policy"),
        (lambda data: b"\x80\x04K\x01.", "not an mrp policy"),
        (_as_format_4, "format 4.*upgrade"),
        (lambda data: encode(decode(data, "") | {"plans": []}), "do not fit"),
        (lambda data: encode(decode(data, "") | {"scenario": "{"}), "scenario"),
        (lambda data: encode([1, 2]), "do not fit"),
    ],
)
def test_a_damaged_or_foreign_file_is_refused_by_name(policy, tmp_path, damage, cause):
    (tmp_path / "bad.policy").write_bytes(damage(policy.to_bytes()))
    with pytest.raises(InputError, match=f"bad.policy: .*{cause}"):
        load_policy(tmp_path / "bad.policy")
