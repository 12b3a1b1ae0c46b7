"""Scenario files as people really save them, and as they get them wrong."""

import pytest

from mrp_planner import InputError, load_scenario

CLEAN = """\
format: 1
name: café
safety_distance: 0.4
wall_margin: 0.01
workspace:
  free:
    - box: [0, 0, 3, 2]
  obstacles:
    - circle: [1.5, 1.5, 0.2]
robots:
  - &first
    name: a
    radius: 0.1
    max_speed: 0.5
    start: [0.5, 1]
    goal: {box: [2.3, 0.8, 2.7, 1.2]}
  - <<: *first
    name: b
    start: [2.5, 1]
    goal: {circle: [0.5, 1, 0.15]}
"""


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "mine.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_scenario(path)

    return load


def test_format_1_reads_whole(load):
    scenario = load(CLEAN)
    assert (scenario.name, scenario.names, scenario.wall_margin) == ("café", ["a", "b"], 0.01)
    assert scenario.starts.tolist() == [[0.5, 1], [2.5, 1]]
    assert scenario.max_speeds.tolist() == [0.5, 0.5]
    assert scenario.floor.area == pytest.approx(6 - 0.04 * 3.1416, abs=1e-3)


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("0.01", "1e-2"),
        CLEAN.replace("0.01", "'0.01'"),
        CLEAN.replace("  ", "\u00a0\u00a0"),
        CLEAN.replace("format: 1\n", ""),
        f"---\n{CLEAN}solver:\n...\n",
    ],
)
def test_other_ways_of_saving_read_the_same(load, content):
    assert load(content).to_json() == load(CLEAN).to_json()


@pytest.mark.parametrize(
    "name", ["no", "007", "1e3", "KH III-1", "<b>$x$", "a\u200cb", "👩\u200d🔧"]
)
def test_names_stay_text(load, name):
    assert load(CLEAN.replace("name: b", f"name: {name}")).names[1] == name


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("max_speed", "max_sped", r"robots\[a\]: unknown key 'max_sped'; did you mean max_speed"),
        ("max_speed", "dwell: 1\n    max_speed", "unknown key 'dwell'; use name, body"),
        ("max_speed", "min_speed: 1\n    max_speed", "unknown key 'min_speed'; use name"),
        ("max_speed", "heading: 1\n    max_speed", "did you mean heading_deg"),
        ("max_speed", "max_acceleration: 1\n    max_speed", "limits are in the lab file"),
        ("max_speed", "model: {max_acceleration: 1}\n    max_speed", "limits are in the lab file"),
        ("name: b", 'name: "\\u200d"', "must be printable text"),
        (
            "wall_margin: 0.01",
            "safety_distance: 1",
            "line 4: safety_distance: this key is repeated",
        ),
        ("safety_distance: 0.4\n", "", "safety_distance: is missing"),
        ("radius: 0.1", "radius: .nan", r"robots\[a\].radius: must be a finite number"),
        ("radius: 0.1", "radius: NaN", r"robots\[a\].radius: must be a finite number"),
        ("radius: 0.1", "radius: 0,1", r"robots\[a\].radius: must be a finite number.*'0,1'"),
        ("radius: 0.1", "radius: -0.1", r"robots\[a\].radius: must be greater than 0"),
        ("name: b", "name: a", "two robots are named 'a'"),
        ("start: [0.5, 1]", "start: [1.5, 1.5]", r"robots\[a\].start: .* is in a wall"),
        ("start: [0.5, 1]", "start: [0.1, 1]", r"robots\[a\].start: is 0.1 from a wall.* 0.11"),
        (
            "start: [0.5, 1]",
            "start: [2.2, 1]",
            r"robots\[b\].start: is 0.3 from a; 0.4 is required",
        ),
        ("start: [0.5, 1]", "start: [0.5]", r"robots\[a\].start\[1\]: is missing"),
        ("[0.5, 1, 0.15]", "[5, 1, 0.15]", r"robots\[b\].goal: is off the floor"),
        ("[0.5, 1, 0.15]", "[0, 1, 0.05]", r"robots\[b\].goal: no point of it"),
        ("[0.5, 1, 0.15]", "[0.5, 1, -1]", r"robots\[b\].goal: circle has radius -1"),
        ("[0, 0, 3, 2]", "[3, 0, 0, 2]", r"workspace.free\[0\]: box .* needs xmin < xmax"),
        ("circle: [1.5, 1.5, 0.2]", "polygon: [[0,0],[1,1],[1,0],[0,1]]", "polygon crosses itself"),
        ("name: b", "name: b\n    model: boat", r"robots\[b\].model.type: must be 'speed_heading'"),
        ("name: b", "name: b\n    model: double_integrator", "max_acceleration"),
        (
            "name: b",
            "name: b\n    region: [{box: [0, 0, 1, 1]}]",
            r"\[b\].start: .* outside its region",
        ),
        ("format: 1", "format: 2", "format: is 2.*upgrade"),
        ("  free:", "\tfree:", "line 6: .*not tabs"),
        ("0.4", "!!python/object/apply:os.getcwd []", "safety_distance: must be a valid number"),
        ("0.4", "[" * 50, "nesting is deeper than the limit"),
        ("café", "x" * 5_000_001, "larger than the limit of 5 MB"),
        (CLEAN, "", "is empty"),
        (CLEAN, "- 1", "must be a mapping"),
        (CLEAN, f"{CLEAN}---\n{CLEAN}", "second document"),
    ],
    ids=lambda value: value[:30],
)
def test_each_fault_names_the_file_the_key_and_the_cause(load, old, new, message):
    with pytest.raises(InputError, match=rf"mine\.yaml: .*{message}"):
        load(CLEAN.replace(old, new))


def test_a_legacy_code_page_is_not_guessed(load):
    with pytest.raises(InputError, match="line 2: is not Unicode text; save it as UTF-8"):
        load(CLEAN.encode("cp1252"))


def test_aliases_that_multiply_are_refused(load):
    lines = ["a0: &a0 [x, x]", *(f"a{k}: &a{k} [*a{k - 1}, *a{k - 1}]" for k in range(1, 60))]
    with pytest.raises(InputError, match="limit of 500,000 values"):
        load("\n".join(lines))


def test_a_missing_file_lists_the_examples():
    with pytest.raises(InputError, match=r"nowhere\.yaml: no such file; .*intersection"):
        load_scenario("nowhere.yaml")


def test_too_many_shapes_are_refused_with_the_limit_and_a_remedy():
    floor = {"free": [{"box": [0, 0, 1, 1]}] * 10_001}
    with pytest.raises(InputError, match=r"10,001 shapes, over the limit of 10,000; .*map"):
        load_scenario({"safety_distance": 1, "workspace": floor, "robots": []})
