"""The live page's server and what is behind it in `mrp view`, on real sockets."""

import base64
import json
import socket
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest
import yaml
from control.floors import hall_keys
from viz.live import Client, served, socket_of
from websockets import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from mrp_core.errors import InputError
from mrp_planner import load_scenario
from mrp_viz.live.board import Board
from mrp_viz.live.server import MAX_MESSAGE, MAX_VIEWERS, Server

KEYS = hall_keys([[[2, 2], [6, 2]], [[6, 2], [2, 2]]], obstacles=[{"circle": [9, 5, 1]}])


@pytest.fixture
def view():
    with served(load_scenario(KEYS)) as view:
        yield view


@pytest.fixture
def client(view):
    with Client(view.command) as client:
        yield client


def opened(client, text, name="a.yaml", encoding="utf-8"):
    return client.ask("open", name=name, content=base64.b64encode(text.encode(encoding)).decode())


def downloaded(client):
    return yaml.safe_load(client.ask("download"))


def closing_of(link):
    with pytest.raises(ConnectionClosed) as closed:
        while True:
            link.recv(30)
    return closed.value.rcvd


def fetch(address, path):
    link = HTTPConnection(urlsplit(address).netloc)
    link.request("GET", path)
    return link.getresponse()


def test_it_listens_on_loopback_and_serves_only_a_page_with_no_data(view):
    assert urlsplit(view.command).hostname == "127.0.0.1"
    page = fetch(view.command, "/")
    text = page.read().decode()
    assert page.headers["Content-Security-Policy"] == "frame-ancestors 'none'"
    assert not any(
        word in text for word in ("r0", *(a.split("#")[1] for a in view.server.addresses))
    )
    for path in ("/../setup.py", "/page.html", "/web/link.js", "//etc/passwd"):
        assert fetch(view.command, path).status == 404


@pytest.mark.parametrize("key", ["", "wrong", "%C3%A9"])
def test_without_a_secret_nothing_is_told(view, key):
    with connect(socket_of(view.command.split("#")[0] + "#" + key), proxy=None) as link:
        with pytest.raises(ConnectionClosed) as closed:
            link.recv(30)
        assert "not the whole address" in closed.value.rcvd.reason


def test_another_site_cannot_connect_even_with_the_secret(view):
    site = urlsplit(view.command)
    for origin in ("http://example.org", f"http://{site.hostname}:{site.port + 1}", "null"):
        with pytest.raises(InvalidStatus, match="403"):
            Client(view.command, origin=origin)
    with Client(view.command, origin=f"http://{site.netloc}") as client:
        assert client.wait(lambda live: live.get("scene"))


def test_the_second_address_only_watches(view, client):
    with Client(view.watch) as watcher:
        for do in ("start", "estop", "undo", "download"):
            assert watcher.ask(do) == "refused: this address is for watching only"
        client.ask("move", item="start", index=0, to=[3, 3])
        watcher.wait(lambda live: live["scene"]["robots"][0]["start"] == [3, 3])


def test_sizes_and_rates_are_limited(view, monkeypatch):
    with Client(view.command) as large:
        large.socket.send("x" * (MAX_MESSAGE + 1))
        assert closing_of(large.socket).code == 1009
    monkeypatch.setattr("mrp_viz.live.server.MESSAGE_RATE", 2.0)
    with Client(view.command) as flood, pytest.raises(ConnectionClosed, match="messages a second"):
        for _ in range(100):
            flood.ask("download")
    monkeypatch.setattr("mrp_viz.live.server.REQUEST_RATE", 2.0)
    with served(load_scenario(KEYS)) as other:
        assert 429 in {fetch(other.command, "/x").status for _ in range(100)}


def test_watchers_are_limited_and_cannot_lock_the_operator_out(view, monkeypatch):
    assert MAX_VIEWERS >= 20
    monkeypatch.setattr("mrp_viz.live.server.MAX_VIEWERS", 1)
    with Client(view.watch) as first:
        first.read()
        with Client(view.watch) as second, Client(view.command) as operator:
            assert "which is the limit" in closing_of(second.socket).reason
            assert operator.ask("undo") == "refused: there is nothing to undo"


@pytest.mark.parametrize(
    ("message", "refusal"),
    [
        ("{", "message: is not JSON"),
        ("[" * 100_000, "message: is not JSON"),
        (b"\xff", "message: is not JSON"),
        ("null", "message: is empty"),
        ('{"number": 1, "command": {"do": "format"}}', "message: command: Input tag 'format'"),
        ('{"number": 1, "command": {"do": "speed", "speed": NaN}}', "speed: must be a finite"),
        ('{"number": 1, "command": {"do": "remove", "item": "robot", "index": -1}}', "index: must"),
    ],
    ids=range(7),
)
def test_a_bad_message_is_refused_and_the_next_is_served(client, message, refusal):
    client.socket.send(message)
    assert refusal in client.wait(lambda _: [*client.answers.values()])[0]["refusal"]
    client.answers.clear()
    assert downloaded(client)["robots"][1]["name"] == "r1"


def test_a_viewer_that_stops_reading_is_sent_nothing_more_and_then_gets_the_present(view, client):
    with Client(view.watch) as slow:
        assert "mayCommand" in slow.socket.recv(30) and "scene" in slow.socket.recv(30)
        for x in (3, 4, 5):
            client.ask("move", item="start", index=0, to=[x, 4])
            client.wait(lambda live, x=x: live["scene"]["robots"][0]["start"] == [x, 4])
        with pytest.raises(TimeoutError):
            slow.socket.recv(0)
        slow.socket.send("seen")
        assert json.loads(slow.socket.recv(30))["values"]["scene"]["robots"][0]["start"] == [5, 4]


def test_a_port_that_is_taken_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(InputError) as error:
        Server(Board(), print, port=(port := taken.getsockname()[1]))
    assert f"at 127.0.0.1, port {port}: Address already in use" in str(error.value)


def test_the_board_sends_what_has_changed_since_a_version():
    board = Board()
    board.put({"a": 1, "b": [2]})
    version, _ = board.since(-1)
    board.put({"a": 1, "b": [3], "c": "</script>"})
    later, message = board.since(version)
    assert json.loads(message)["values"] == {"b": [3], "c": "</script>"}
    assert not json.loads(message)["whole"] and not json.loads(board.since(later)[1])["values"]
    board.put({"a": 1}, clear=True)
    assert [json.loads(board.since(later)[1])[key] for key in ("whole", "values")] == [
        True,
        {"a": 1},
    ]


def test_edits_are_undone_by_the_gesture_and_the_download_is_the_scenario(client):
    before = downloaded(client)
    assert load_scenario(before).file == load_scenario(KEYS).file
    for x in (8, 7, 6.5):
        assert client.ask("move", item="obstacle", index=0, to=[x, 5], gesture=7) == ""
    client.ask("add obstacle", shape={"polygon": [[1, 6], [2, 6], [2, 7]]})
    client.ask("move", item="obstacle", index=1, to=[2.5, 6.5])
    client.ask("add robot", start=[10, 1], goal=[10, 3])
    client.ask("remove", item="robot", index=0)
    after = downloaded(client)
    moved = [{"circle": [6.5, 5, 1]}, {"polygon": [[2, 6], [3, 6], [3, 7]]}]
    assert after["workspace"]["obstacles"] == moved
    assert after["robots"][1] == {
        "name": "robot3",
        "radius": 0.3,
        "max_speed": 1,
        "start": [10, 1],
        "goal": {"circle": [10, 3, 0.15]},
    }
    assert [client.ask("undo") for _ in range(6)] == [""] * 5 + [
        "refused: there is nothing to undo"
    ]
    assert downloaded(client) == before
    assert [client.ask("redo") for _ in range(5)] == [""] * 5 and downloaded(client) == after


def test_what_cannot_be_drawn_is_refused(client):
    client.ask("remove", item="robot", index=1)
    assert "needs a robot" in client.ask("remove", item="robot", index=0)
    assert "no longer there" in client.ask("move", item="goal", index=1, to=[1, 1])
    assert "no floor is left" in client.ask("add obstacle", shape={"box": [-1, -1, 20, 20]})
    assert opened(client, "robots: [").startswith("refused: a.yaml: line 2: is not YAML")
    assert len(downloaded(client)["robots"]) == 1


def test_a_mistake_is_placed_and_worded_as_on_the_command_line(client, tmp_path, monkeypatch):
    assert opened(client, yaml.safe_dump(KEYS).replace("\n", "\r\n"), encoding="utf-16") == ""
    client.ask("move", item="start", index=1, to=[9, 5])
    ((text, places),) = client.wait(lambda live: live["mistakes"])
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.yaml").write_text(client.ask("download"))
    with pytest.raises(InputError) as error:
        load_scenario("a.yaml")
    assert (text, places) == (str(error.value), [[9, 5]])
    assert client.ask("start") == "refused: there is no plan to drive"

    client.ask("undo")
    client.ask("move", item="goal", index=1, to=[6.1, 2])
    ((text, places),) = client.wait(
        lambda live: live["scene"]["revision"] == 5 and live["mistakes"]
    )
    assert "r0 and r1 share a goal" in text and places == [[6, 2], [6.1, 2]]


def test_an_opened_file_cannot_name_a_file_of_the_host(tmp_path):
    depot = load_scenario("depot").subset([0])
    with served(depot) as view, Client(view.command) as client:
        text = client.ask("download")
        assert opened(client, text) == ""
        client.wait(lambda live: live["scene"]["file"] == "a.yaml" and not live["mistakes"])
        (tmp_path / "there.yaml").write_text("secret: 1")
        refusals = {
            opened(client, text.replace("maps/depot.yaml", str(tmp_path / name)))
            for name in ("there.yaml", "missing.yaml")
        }
        assert len(refusals) == 1 and "the page cannot read files" in refusals.pop()


def test_the_point_that_was_chosen_is_the_one_that_is_driven():
    with served(load_scenario("lines2")) as view, Client(view.command) as client:
        client.wait(
            lambda live: live["front"] and len({a < b for a, b in live["front"]["times"]}) > 1
        )
        client.ask("start")  # which ends the planning
        client.wait(lambda live: live["mode"] == "drive")
        client.ask("plan")
        times = client.wait(lambda live: live["front"])["times"]
        client.ask("speed", speed=100)
        for first in (0, 1):
            wanted = min(times, key=lambda row: row[first])
            client.ask("choose", choice=wanted)
            client.wait(
                lambda live, w=wanted: "plan" in live and times[live["plan"]["option"]] == w
            )
            assert client.ask("start") == ""
            assert "go back to editing" in client.ask("undo")
            client.wait(lambda live: live.get("status", {}).get("state") == "arrived")
            arrivals = [client.live[f"robot/{i}"][2] for i in (0, 1)]
            assert arrivals == pytest.approx(wanted, rel=0.1)
            assert (arrivals[0] < arrivals[1]) == (wanted[0] < wanted[1])
            client.ask("plan")
