"""MovingAI problems."""

import numpy as np
import pytest
import shapely
import yaml
from click.testing import CliRunner

from mrp_cli.commands.convert import import_command
from mrp_core.scenario.movingai import load_movingai
from mrp_planner import InputError, load_scenario

MAP = "type octile\nheight 3\nwidth 4\nmap\n..@.\n.T@G\n....\n"
SCEN = "version 1\n0\tm.map\t4\t3\t0\t0\t3\t1\t6.0\n0\tm.map\t4\t3\t3\t2\t1\t0\t6.0\n"


def write(folder, scen=SCEN, grid=MAP, encoding="utf-8"):
    (folder / "m.map").write_bytes(grid.encode(encoding))
    (folder / "p.scen").write_bytes(scen.encode(encoding))
    return folder / "p.scen"


def test_import_writes_plain_yaml_with_y_up(tmp_path):
    output = tmp_path / "s.yaml"
    arguments = [str(write(tmp_path)), "--robots", "2", "-o", str(output)]
    CliRunner().invoke(import_command, arguments, catch_exceptions=False)
    keys = yaml.safe_load(output.read_text())
    assert keys["safety_distance"] == 0.7
    assert keys["robots"][0] == {
        "name": "robot1",
        "radius": 0.35,
        "max_speed": 1,
        "start": [0.5, 2.5],
        "goal": {"circle": [3.5, 1.5, 0.05]},
    }
    scenario = load_scenario(output)
    assert scenario.starts.tolist() == [[0.5, 2.5], [3.5, 0.5]]
    assert scenario.file == load_movingai(tmp_path / "p.scen", 2).file


def test_a_random_map_keeps_every_cell(tmp_path):
    free = np.random.default_rng(0).random((20, 30)) < 0.6
    free[0, 0] = True
    rows = "\n".join("".join(row) for row in np.where(free, ".", "@"))
    path = write(tmp_path, "0 m.map 30 20 0 0 0 0 0", f"height 20\nwidth 30\nmap\n{rows}")
    floor = load_movingai(path, 1).floor
    x, y = np.meshgrid(np.arange(30) + 0.5, np.arange(20)[::-1] + 0.5)
    assert (shapely.contains_xy(floor, x, y) == free).all()
    assert floor.area == free.sum()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_from_windows_read_as_clean_ones(tmp_path, encoding):
    clean = load_movingai(write(tmp_path), 2).file
    scen = SCEN.replace("m.map", "maps\\my set\\m.map").replace("\n", " \r\n")
    path = write(tmp_path, scen + "\r\n", MAP.replace("\n", "\r\n"), encoding)
    assert load_movingai(path, 2).file == clean


@pytest.mark.parametrize(
    ("old", "new", "robots", "message"),
    [
        ("", "", 3, "p.scen: has 2 agents; give --robots from 1 to 2"),
        ("", "", None, "give --robots"),
        (SCEN, "version 1\n", 1, "p.scen: lists no agents"),
        ("\t6.0", "", 1, "p.scen: line 2: needs a bucket"),
        ("m.map", "n.map", 1, "its map n.map must lie in the same folder"),
        ("m.map\t4\t3\t3", "n.map\t4\t3\t3", 2, "line 3: is on n.map"),
        ("\t4\t3\t", "\t3\t4\t", 1, "line 2: is for 3 x 4 cells, but the map has 4 x 3"),
        ("\t1\t0\t", "\t1\t1\t", 2, "line 3: the goal, column 1 of row 1, is in a wall"),
        ("\t1\t0\t", "\t-1\t0\t", 2, "line 3: the goal, .* off the map"),
        ("height 3", "height three", 1, "m.map: must begin with"),
        ("....\n", "", 1, "m.map: has 2 rows, but its height is 3"),
        ("....", "...", 1, "m.map: line 7: has 3 cells, not 4"),
        ("....", "..é.", 1, "m.map: line 7: 'é' is neither floor"),
    ],
    ids=range(13),
)
def test_each_fault_names_the_file_and_the_line(tmp_path, old, new, robots, message):
    with pytest.raises(InputError, match=message):
        load_movingai(write(tmp_path, SCEN.replace(old, new), MAP.replace(old, new)), robots)
