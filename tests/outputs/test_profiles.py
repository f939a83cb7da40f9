"""Load profiles of routes with branches, expresses and loops."""

from numpy import nan
from numpy.testing import assert_array_equal

from tests.outputs.made_up import made_up_result
from transit_od.outputs.report.profiles import load_profiles


def count(start, end, observed, *, route="1", role="fit", row=0, after=0):
    return ("load", start, end, route, None, role, row, observed, 0, 0, after)


def profiles(*lines, counts=()):
    lines = [("1", None, stops, loads) for stops, loads in lines]
    found = load_profiles(made_up_result(lines=lines, counts=[count("Y", "Z", 1, row=9), *counts]))
    return {"".join(profile.stops): profile for profile in found["1"]}


def test_each_direction_and_branch_has_a_profile_with_everyone_who_passes():
    main, branch, back = load_profiles(made_up_result())["1"]
    assert [(p.direction, "".join(p.stops)) for p in (main, branch, back)] == [
        *(("0", "ABCD"), ("0", "ABCE"), ("1", "DCBA"))
    ]
    assert_array_equal(main.after, [400 + 40 + 100, 600 + 60 + 100, 200])
    assert_array_equal(main.before, [270, 380, 100])
    assert_array_equal(branch.after, [540, 760, 20])
    assert_array_equal(back.after, [100, 300, 200])


def test_a_count_that_misses_the_express_is_set_beside_the_services_it_counted():
    main = load_profiles(made_up_result())["1"][0]
    assert_array_equal(main.observed, [400, 500, 300])
    assert main.role == ["fitted", "fitted", "withheld"]
    assert_array_equal(main.counted_apart, [440, 660, nan])


def test_counts_of_a_local_and_an_express_add_up():
    counts = [count("A", "B", 11), count("A", "C", 6, role="validation")]
    profile = profiles(("ABC", [10, 20]), ("AC", [5]), counts=counts)["ABC"]
    assert_array_equal(profile.observed, [17, 6])
    assert profile.role == ["fitted", "withheld"]


def test_a_short_turn_needs_no_profile_of_its_own():
    found = profiles(("ABCD", [1, 2, 3]), ("BC", [10]))
    assert list(found) == ["ABCD"]
    assert_array_equal(found["ABCD"].after, [1, 12, 3])


def test_without_directions_the_two_ways_round_a_loop_stay_apart():
    found = profiles(("BCEFB", [1, 2, 3, 4]), ("BFECB", [10, 20, 30, 40]))
    assert_array_equal(found["BCEFB"].after, [1, 2, 3, 4])
    assert_array_equal(found["BFECB"].after, [10, 20, 30, 40])


def test_a_stretch_ridden_twice_keeps_its_passes_apart():
    counts = [count("B", "C", 8), count("C", "D", 7, row=1)]
    profile = profiles(("ABCEFBCD", [1, 2, 3, 4, 5, 6, 7]), counts=counts)["ABCEFBCD"]
    assert_array_equal(profile.after, [1, 2, 3, 4, 5, 6, 7])
    assert_array_equal(profile.observed, [nan] * 6 + [7])


def test_a_route_without_counts_shows_those_over_all_routes():
    profile = profiles(("ABC", [1, 2]), counts=[count("B", "C", 30, route=None, after=28)])["ABC"]
    assert_array_equal(profile.all_routes, [False, True])
    assert_array_equal(profile.observed, [nan, 30])
    assert_array_equal(profile.counted_apart, [nan, 28])


def test_patterns_that_skip_each_others_stops_share_a_profile_unless_they_leave_the_way():
    found = profiles(("ABD", [10, 20]), ("ACD", [1, 2]))
    assert list(found) == ["ABCD"]
    assert_array_equal(found["ABCD"].after, [11, 21, 22])
    assert list(profiles(("ABD", [10, 20]), ("AFD", [1, 2]))) == ["ABD", "AFD"]
