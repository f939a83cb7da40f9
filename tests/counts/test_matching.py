import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from tests.counts.cases import frame, network, outcomes, read, values
from transit_od.errors import InputError

HEADER = "kind,stop_id,to_stop_id,route_id,direction_id,count\n"


def edges(net, data, observation=0):
    """An observation's edges, as "kind route stop"."""
    found = net.edges.iloc[data.counts.matrix[[observation]].indices]
    routes = net.segments["route_id"].reindex(found["segment"]).fillna("-")
    return sorted(map("{} {} {}".format, found["kind"], routes, found["stop_id"]))


@pytest.fixture(scope="module")
def stations(tmp_path_factory):
    trips = {"R/up/0": "001 07:00, S1 07:10, T1 07:20", "R/down/1": "T2 07:00, S2 07:10, 001 07:20"}
    stops = {"001": (0, 0), "S": (1000, 0, "", 1), "S1": (1000, 0, "S"), "S2": (1000, 9, "S")}
    stops |= {"T1": (2000, 0), "T2": (2000, 9)}
    files = {"routes": "route_id,route_short_name,route_type\nR,Red,3\n"}
    net = network(tmp_path_factory.mktemp("stations"), trips, stops, **files)
    for table in (net.stops, net.feed.stops):
        table.loc[table["stop_id"].isin(["T1", "T2"]), "stop_name"] = "Town Street"
    return net


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        (",A,,,", ["ride R A", "ride X A"]),
        ("load,A,B,,", ["ride R A"]),
        ("load,A,C,,", ["ride X A"]),
        ("load,C,,R,", ["ride R C", "ride R C"]),
        ("Load,C,,R,1", ["ride R C"]),
        ("boardings,C,,,0", ["board R C", "board X C"]),
        ("boardings,,,X,", ["board X A", "board X C"]),
        ("alightings,D,,,", ["alight R D", "alight X D"]),
        ("entries,B,,,", ["access - B"]),
        ("exits,B,,,", ["egress - B"]),
    ],
)
def test_each_kind_counts_its_edges(net, row, expected):
    data, notes = read(net, f"{HEADER}{row},7")
    assert edges(net, data) == expected
    assert data.counts.observed.tolist() == [7]
    assert not notes


def test_a_station_stands_for_its_platforms(stations):
    data, _ = read(stations, f"{HEADER}load,S,,,,1\nload,001,S,,,2\nentries,S,,,,3")
    assert edges(stations, data, 0) == ["ride R S1", "ride R S2"]
    assert edges(stations, data, 1) == ["ride R 001"]
    # One edge from the station's own place, and one from each platform's.
    assert edges(stations, data, 2) == ["access - S1"] * 2 + ["access - S2"] * 2


def test_zero_is_a_count_and_blank_is_none(net):
    data, _ = read(net, "stop_id,count\nA,0\nB,\nC,4")
    assert values(data, "load") == {"A": 0, "C": 4}
    assert outcomes(data) == {"used": 2, "ignored": 1}


def test_a_group_is_one_observation(net):
    data, _ = read(
        net,
        """stop_id,to_stop_id,count,group,tolerance_passengers
        A,B,30,river,2
        C,D,5,,
        A,C,12,river,3""",
    )
    assert data.table["observation"].tolist() == [0, 1, 0]
    assert data.counts.observed.tolist() == [42, 5]
    assert list(data.counts.names) == ["group river", "load at C → D"]
    np.testing.assert_array_equal(data.counts.tolerance, [5, np.nan])
    assert edges(net, data) == ["ride R A", "ride X A"]


def test_a_group_that_loses_a_row_is_reported(net):
    data, notes = read(net, "stop_id,count,group\nA,30,g\nZ,12,g")
    assert data.counts.observed.tolist() == [30]
    assert "group(s) g" in notes


def test_duplicates_are_never_added_up(net):
    data, notes = read(net, "stop_id,count\nA,5\nA,5\nB,6\nB,8")
    assert data.counts.observed.tolist() == [5, 6, 8]
    assert "1 duplicate row(s)" in notes
    assert "load at B: 6 in the count table, 8 in the count table" in notes


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("load,Z,,,", "stop_id is not in the feed: 'Z'"),
        ("load,A,,Q,", "route_id is not in the feed: 'Q'"),
        ("load,A,,,North", "direction_id is not in the feed: 'North'"),
        ("load,A,D,,", "no vehicle from stop A has D as its next stop, only B, C"),
        ("load,B,,X,", "no vehicle leaves stop B on route X in the window"),
        (
            "alightings,A,,R,0",
            "nobody can alight at stop A on route R in direction 0 in the window",
        ),
        ("entries,A,,R,", "entries and exits have no route or direction"),
        ("boardings,A,B,,", "only a load can have a to_stop_id"),
        ("load,,,R,", "the stop_id is blank"),
    ],
)
def test_an_unmatched_count_has_its_reason(net, row, reason):
    data, notes = read(net, f"{HEADER}load,C,,,,1\n{row},9")
    assert data.table["reason"].tolist() == ["", reason]
    assert data.table["observation"].tolist() == [0, -1]
    assert "1 of 2 rows are unmatched" in notes


def test_most_ids_unknown_shows_both_sides(net):
    with pytest.raises(InputError, match=r"look like 'x1', 'x2', and the feed's like 'A', 'B'"):
        read(net, "stop_id,count\nx1,1\nx2,2\nA,3")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("stop_id,count\nA,1\nB,-2", r"row 2, column count: '-2' is negative"),
        ("stop_id,count\nA,many", r"row 1, column count: 'many' is not a number"),
        ("stop_id,pax\nA,1", r"no column 'count'.*'stop_id', 'pax'.*--count-columns"),
        ("place,count\nA,1", r"no column 'stop_id'"),
        ("kind,stop_id,count\nriders,A,1", r"row 1, column kind: 'riders' is no kind of count"),
        ("trip_id,stop_id,count\nr1,A,1", r"rows by trip.*load=count"),
        ("stop_id,count\nA,", r"No count can be used.*no count in the row"),
        ("stop_id,count", r"No count can be used.*no rows"),
    ],
)
def test_bad_tables_are_refused(net, text, message):
    with pytest.raises(InputError, match=message):
        read(net, text)


def test_a_missing_file_is_named(net, tmp_path):
    with pytest.raises(InputError, match=r"nowhere\.csv does not exist"):
        read(net, tmp_path / "nowhere.csv")


def test_float_ids_lost_zeros_and_short_names_are_matched_and_noted(stations):
    data, notes = read(stations, pd.DataFrame({"stop_id": [1.0], "route_id": "Red", "count": 3}))
    assert data.table[["stop_id", "route_id"]].to_numpy().tolist() == [["001", "R"]]
    assert "'1' is '001'" in notes
    assert "'Red' is 'R'" in notes


def test_a_shared_name_needs_its_row_to_leave_one_reading(stations):
    data, _ = read(stations, "kind,stop_id,count\nload,Town,4\nentries,Town,5")
    assert data.table["stop_id"].tolist() == ["T2", "Town"]
    assert data.table["reason"][1] == "stop_id 'Town' could be 'T1', 'T2'"


def test_columns_and_aliases_cover_an_agencys_export(net):
    data, _ = read(
        net,
        "Halte,Richtung,Art,Pax\nBahnhof,1,Einsteiger,4\nC,2,Einsteiger,5",
        count_columns={
            "stop_id": "Halte",
            "direction_id": "Richtung",
            "kind": "Art",
            "Pax": "count",
        },
        count_aliases={
            "Bahnhof": "B",
            "direction_id:1": "0",
            "direction_id:2": "1",
            "Einsteiger": "boardings",
        },
    )
    assert list(data.counts.names) == ["boardings at B, direction 0", "boardings at C, direction 1"]


def test_a_mapping_to_no_column_of_ours_is_refused(net):
    with pytest.raises(InputError, match="'stopp' is no column"):
        read(net, "Halte,count\nA,1", count_columns={"stopp": "Halte"})


def test_the_table_reads_back_as_the_same_counts(net, tmp_path):
    plain = pa.table(frame("stop_id,count,group\nA,3,g\nB,4,g\nZ,5,\nC,,"))
    first, _ = read(net, plain, "trip_id,stop_id,load\nr1,A,5\nr1,B,7\nr1,C,2")
    first.table.drop(columns="observation").to_parquet(tmp_path / "counts.parquet")
    again, _ = read(net, tmp_path / "counts.parquet")
    assert (again.counts.matrix != first.counts.matrix).nnz == 0
    assert again.counts.observed.tolist() == first.counts.observed.tolist() == [7, 15, 21, 6]
    assert (
        again.counts.variance_factor.tolist()
        == first.counts.variance_factor.tolist()
        == [1, 3, 3, 3]
    )
