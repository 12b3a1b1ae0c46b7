"""The tables that commands print."""

import numpy as np

from mrp_core.plans.preference import Preference
from mrp_core.plans.table import arrival_table, front_table
from mrp_core.table import table

NAMES = ["a", "b"]
SOLO = np.array([2.0, 6.0])
FRONT = np.array([[2, 12], [2.5, 11.8], [3, 9], [4.2, 8.2], [7, 7], [8, 6.5], [9, 6]], float)


def lines(prefer, names=NAMES, times=FRONT, solo=SOLO, **options):
    text = front_table(names, times, solo, Preference.parse(prefer, names), **options)
    return [" ".join(line.split()) for line in text.splitlines()]


def test_columns_line_up_under_wide_letters_and_accents():
    text = table(["name", "n"], [["机器", "1"], ["e\u0301", "100"]], left={0})
    assert text == "  name    n\n  机器    1\n  e\u0301     100"


def test_the_front_shows_which_preference_picks_which_point():
    assert lines("makespan")[1:] == [
        "a b sum picked by",
        "solo 2.000 6.000 8.000",
        "0 2.000 (+0.00) 12.000 (+6.00) 14.000 first:a",
        "2 3.000 (+1.00) 9.000 (+3.00) 12.000 sum",
        "3 4.200 (+2.20) 8.200 (+2.20) 12.400 fair",
        "*4 7.000 (+5.00) 7.000 (+1.00) 14.000 makespan",
        "6 9.000 (+7.00) 6.000 (+0.00) 15.000 first:b",
        "5 of 7 points; --all lists every one",
    ]


def test_all_lists_every_point():
    rows = lines("weights:1,1", everything=True)[3:]
    assert [row.split()[0] for row in rows] == ["0", "1", "*2", "3", "4", "5", "6"]
    assert rows[2].endswith("weights:1,1, sum")


def test_a_robot_that_never_arrives():
    assert lines("sum", times=np.array([[2, np.inf]]))[3].startswith("*0 2.000 (+0.00) never never")


def test_a_large_team_fits_one_screen_and_names_the_most_delayed():
    names, solo = [f"r{i}" for i in range(200)], np.full(200, 10.0)
    times = np.array([solo + np.arange(200) / 50, solo + 2.5])
    shown = lines("sum", names, times, solo)
    assert shown[3] == "*0 2398.000 19.9% 13.980 +3.98 sum"
    assert shown[4] == "1 2500.000 25.0% 12.500 +2.50 makespan, fair"
    assert [row.split()[0] for row in shown[8:]] == [f"r{i}" for i in range(199, 189, -1)]
    whole = lines("sum", names, times, solo, everything=True)
    assert [row.split()[0] for row in whole[8:]] == names


def test_arrivals_of_a_large_team_begin_with_those_that_failed():
    names, actual = [f"r{i}" for i in range(50)], [1.0] * 50
    actual[7], actual[30] = 4.0, None
    rows = [row.split() for row in arrival_table(names, [1.0] * 50, actual).splitlines()]
    assert rows[1:3] == [["r30", "1.00", "never"], ["r7", "1.00", "4.00"]]
    assert (len(rows), rows[-2][0], rows[-1]) == (13, "40", ["sum", "50.00", "never"])
