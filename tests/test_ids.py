import pytest

from transit_od.ids import describe_matches, match_ids

IDS = ["007", "70011", "70012", "Hub", "01", "1"]
NAMES = ["São Bento Station", "Park Station", "Park Station", "St. Mary Station", "Zoo", None]
CODES = ["S7", None, None, "0500", None, None]


@pytest.mark.parametrize(
    ("value", "candidates", "how"),
    [
        ("1", ("1",), "id"),
        ("7", ("007",), "number"),
        ("70011.0", ("70011",), "number"),
        ("001", ("01", "1"), "number"),
        ("HUB", ("Hub",), "letter case"),
        ("500", ("Hub",), "code"),
        ("sao bento", ("007",), "name"),
        ("St Mary", ("Hub",), "name"),
        ("Park", ("70011", "70012"), "name"),
        ("Saint Mary", ("Hub",), "alias"),
        ("Station", (), ""),
    ],
)
def test_readings(value, candidates, how):
    aliases = {"saint mary": "St. Mary"}
    row = match_ids([value, None, value], IDS, names=NAMES, codes=CODES, aliases=aliases).loc[value]
    assert (row["candidates"], row["how"]) == (candidates, how)
    assert row["id"] == (candidates[0] if len(candidates) == 1 else None)


def test_a_column_of_codes_is_not_read_as_ids_where_the_two_overlap():
    ids, codes = ["1", "2", "3"], ["2", "3", "4"]
    assert list(match_ids(["2", "3", "4"], ids, codes=codes)["id"]) == ["1", "2", "3"]
    assert list(match_ids(["2", "3"], ids, codes=codes)["id"]) == ["2", "3"]


def test_only_inexact_matches_are_described():
    assert describe_matches(match_ids(["1", "7", "x"], IDS)) == "1 by number ('7' is '007')"
    assert describe_matches(match_ids([], IDS)) == ""
