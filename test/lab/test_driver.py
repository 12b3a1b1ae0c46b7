"""The driver on real terminals and sockets."""

import math
import os
import socket
import threading
import time

import pytest
import serial
from lab.support import until

from mrp_core.lab.robot import LabRobot
from mrp_khepera_driver.emulator import EmulatedKhepera
from mrp_khepera_driver.gearing import Gearing
from mrp_khepera_driver.link import Link, LinkError
from mrp_khepera_driver.odometry import Odometry
from mrp_khepera_driver.stall import StallWatch


def moving(driver, robot, v=0.1):
    until(lambda: driver.command(v, 0) or (any(robot.raw_speeds) and not driver.status.trouble))
    until(lambda: robot.raw_speeds[0] == round(1000 * v * robot.gearing.speed_scale))


@pytest.mark.parametrize(
    ("firmware", "override", "raw"),
    [((2, 10), None, 14401), ((3, 0), None, 21872), ((3, 0), 158.8, 15880)],
)
def test_the_speed_scale_follows_the_firmware_unless_overridden(
    khepera, drive, firmware, override, raw
):
    khepera.firmware = firmware
    driver = drive(khepera.port, speed_scale=override)
    until(lambda: not driver.status.trouble)
    driver.command(-0.1, 0)
    until(lambda: f"D,l-{raw},l-{raw}" in [line for _, line in list(khepera.log)])
    assert (driver.status.firmware, driver.status.battery) == (firmware, 7.912)
    assert driver.status.round_trip >= 0.02


def test_left_comes_first_and_saturation_keeps_the_curvature():
    gearing = Gearing.of((2, 2), LabRobot())
    assert gearing.raw_speeds(0, 1) == (-6366, 6366)  # 44.205 mm/s
    left, right = gearing.raw_speeds(1.0, 5.0)
    assert right == 43000
    assert (right - left) / 0.08841 / ((right + left) / 2) == pytest.approx(5.0, rel=1e-4)
    assert Gearing.of((3, 0), LabRobot(max_wheel_speed=0.1)).raw_speeds(1, 0) == (21872, 21872)


def test_odometry_follows_an_arc_across_the_counters_overflow():
    gearing = Gearing.of((2, 2), LabRobot())
    left, right = (round((0.5 + side * 0.044205) * math.pi / 2 / 0.04629e-3) for side in (-1, 1))
    odometry = Odometry().advanced((2**31 - 5, 0), 1.0, gearing)
    odometry = odometry.advanced((-(2**31) - 5 + left, right), 3.0, gearing)
    assert odometry[:5] == pytest.approx(
        (0.5, 0.5, math.pi / 2, math.pi / 8, math.pi / 4), abs=1e-3
    )


def test_one_command_is_in_flight_and_it_is_the_newest(khepera, drive):
    driver = drive(khepera.port, speed_scale=100)
    moving_from = until(lambda: not driver.status.trouble and len(khepera.log))
    issued = {}
    for k in range(1, 401):
        issued[k] = time.monotonic()
        driver.command(k / 1e5, 0)
        khepera.travel = (k / 1e4, k / 1e4)
        time.sleep(0.002)
    until(lambda: khepera.raw_speeds == (400, 400))
    log = list(khepera.log)[moving_from - 1 :]
    sent = [
        (log[i - 1][0], int(x.split("l")[-1])) for i, (_, x) in enumerate(log) if x[0] == "D" and i
    ]
    assert khepera.discarded == 0 and len(sent) < 200
    # No command had been replaced by the time the one before it was obeyed.
    assert all(issued.get(k + 2, math.inf) > before for before, k in sent)
    until(lambda: driver.status.odometry.x == pytest.approx(0.04 * 1.4401, abs=1e-3))


@pytest.mark.parametrize("bad", [(math.nan, 0), (0.1, math.inf), (1e308, 1e308)])
def test_a_command_that_is_not_finite_means_stop(khepera, drive, bad):
    driver = drive(khepera.port)
    moving(driver, khepera)
    driver.command(*bad)
    until(lambda: khepera.raw_speeds == (0, 0))
    moving(driver, khepera)


def test_a_halt_holds_until_released_and_revives_no_old_command(khepera, drive):
    driver = drive(khepera.port)
    moving(driver, khepera)
    driver.halt(True)
    until(lambda: khepera.raw_speeds == (0, 0))
    khepera.log.clear()
    driver.command(0.1, 0)
    until(lambda: len(khepera.log) >= 2)
    driver.halt(False)
    until(lambda: len(khepera.log) >= 4)
    assert {line for _, line in list(khepera.log)} <= {"R", "V,0", "D,l0,l0"}
    moving(driver, khepera)


def test_a_slow_link_holds_its_robot_still_and_delays_no_other(khepera, drive, keep, tmp_path):
    other = keep(EmulatedKhepera(tmp_path / "other", (3, 1), 0.0))
    slow, quick = drive(khepera.port, reply_timeout=0.25), drive(other.port)
    moving(slow, khepera)
    khepera.round_trip = 0.4
    until(lambda: "no reply in 0.25 s" in slow.status.trouble)
    until(lambda: slow.command(0.1, 0) or khepera.raw_speeds == (0, 0))
    for v in (0.01, 0.02, 0.03):
        moving(quick, other, v)
    assert slow.status.trouble and khepera.raw_speeds == (0, 0) and quick.status.failures == 0
    khepera.round_trip = 0.02
    moving(slow, khepera)


def test_a_url_with_chatter_and_a_robot_that_lacks_readings(drive, keep):
    listener, heard = keep(socket.create_server(("127.0.0.1", 0))), []

    def robot():
        with listener.accept()[0] as connection, connection.makefile("rb") as lines:
            for line in lines:
                heard.append(line)
                reply = {b"D": b"d", b"B": b"b,3,0", b"R": b"$"}.get(line[:1], b"")
                connection.sendall(b"\xff\0 login:\r\nboot,1\nb,1\n" + reply + b"\r\n")

    threading.Thread(target=robot, daemon=True).start()
    driver = drive(f"socket://127.0.0.1:{listener.getsockname()[1]}", reply_timeout=0.3)
    until(lambda: driver.command(0.05, 0) or b"D,l10936,l10936\n" in heard)
    assert heard[0] == b"D,l0,l0\n" and math.isnan(driver.status.battery)


@pytest.mark.parametrize(
    ("port", "message"),
    [
        ("missing", "run `rfcomm bind`"),
        ("nonsense://x", "not known"),
        ("plain", "cannot be opened"),
    ],
)
def test_a_port_that_cannot_be_opened(tmp_path, monkeypatch, port, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plain").touch()
    with pytest.raises(LinkError, match=message):
        Link(port, 1)


def test_the_emulator_has_the_real_servers_traps(khepera, keep):
    port = keep(serial.Serial(os.fspath(khepera.port), timeout=30))

    def ask(line):
        port.write(line)
        return port.readline()

    assert (ask(b"D,-5000,5000\r"), khepera.raw_speeds) == (b"d\n", (5000, 0))
    assert (ask(b"Z\n"), khepera.raw_speeds) == (b"z\n", (5000, 0))
    assert (ask(b"\nB\nD,l1,l1\n"), khepera.raw_speeds) == (b"b,2,2\n", (5000, 0))
    assert [ask(b"I,l7,l-8\n"), ask(b"R\n"), ask(b"Q\n")] == [b"i\n", b"r,7,-8\n", b"$\n"]


@pytest.mark.parametrize(
    ("raw", "counts", "stalled"),
    [
        (lambda k: (3000, -3000), lambda k: (k % 2, 0), ("left", "right")),
        (lambda k: (3000, 3000), lambda k: (2**31 - 1 - k % 2 * (2**32 - 1), 45 * k), ("left",)),
        (lambda k: (1999, 0), lambda k: (0, 0), ()),  # too slow to be regulated
        (lambda k: (3000 * (-1) ** k,) * 2, lambda k: (0, 0), ()),  # to and fro between readings
        # The controller turns a held robot to and fro, more slowly than that.
        (lambda k: (3000 * (-1) ** (k // 8), 0), lambda k: (0, 0), ("left",)),
    ],
)
def test_only_a_wheel_that_should_turn_and_does_not_has_stalled(raw, counts, stalled):
    watch = StallWatch()
    for k in range(30):
        for step in (2 * k, 2 * k + 1):
            watch.hear_command(raw(step), 100 + step / 20)
        watch.hear_counts(counts(k), 100 + step / 20)
    assert watch.stalled == stalled
