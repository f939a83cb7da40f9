import pandas as pd
import pytest

from tests.counts.cases import frame, outcomes, read, values
from transit_od.adapters.counts.engine import Engine
from transit_od.errors import InputError

APC = """service_date,trip_id,stop_sequence,boardings,alightings
    2024-03-05,x1,1,10,0
    2024-03-05,x1,2,2.5,4
    2024-03-05,x1,3,0,8.5
    2024-03-06,x1,1,20,0
    2024-03-06,x1,2,0,10
    2024-03-06,x1,3,0,10
    2024-03-09,x1,1,900,
    2024-03-06,gone,1,1,0"""
NUMBERS = ["stop_sequence", "boardings", "alightings"]


pytestmark = pytest.mark.usefixtures("streaming")


def typed():
    rows = frame(APC)
    return rows.assign(**{name: pd.to_numeric(rows[name]) for name in NUMBERS})


def check(net, path, **options):
    data, _ = read(net, path, **options)
    assert values(data, "load") == {"A": 15, "C": 9.25}
    assert outcomes(data) == {"used": 6, "outside": 1, "unmatched": 1}


@pytest.mark.parametrize(
    "spell",
    [
        lambda dates: dates.dt.date,
        lambda dates: dates,
        lambda dates: dates.dt.tz_localize("UTC"),
        lambda dates: dates.dt.tz_localize("Africa/Libreville"),
        lambda dates: dates.dt.strftime("%Y%m%d").astype("int32"),
        lambda dates: dates.dt.strftime("%d.%m.%Y").astype("category"),
    ],
)
def test_a_parquet_file_with_any_type_of_date(net, tmp_path, spell):
    rows = typed()
    rows["service_date"] = spell(pd.to_datetime(rows["service_date"]))
    rows.to_parquet(tmp_path / "it's [1].parquet")
    check(net, tmp_path / "it's [1].parquet")


def test_a_partitioned_folder(net, tmp_path):
    typed().to_parquet(tmp_path / "apc", partition_cols=["service_date"])
    (tmp_path / "apc" / "_SUCCESS").touch()
    check(net, tmp_path / "apc")


@pytest.mark.parametrize(
    ("name", "how"), [("a.csv", {"sep": ";", "decimal": ","}), ("a.csv.gz", {})]
)
def test_a_csv_file_with_the_agencys_names(net, tmp_path, name, how):
    rows = typed().rename(columns={"boardings": 'Riders "on"', "trip_id": "Trip ID"})
    rows.to_csv(tmp_path / name, index=False, **how)
    check(net, tmp_path / name, count_columns={"boardings": 'Riders "on"'})


@pytest.mark.parametrize(
    ("column", "value", "cause"),
    [
        ("boardings", "many", "is not a number"),
        ("service_date", "soon", "is not a date"),
    ],
)
def test_a_bad_cell_is_quoted(net, tmp_path, column, value, cause):
    rows = frame(APC)
    rows.loc[1, column] = value
    rows.to_csv(tmp_path / "apc.csv", index=False)
    with pytest.raises(InputError, match=rf"^apc.csv, row 3, column {column}: '{value}' {cause}"):
        read(net, tmp_path / "apc.csv")


def test_a_partitioned_folder_of_csv_files(net, tmp_path):
    for date, rows in typed().groupby("service_date"):
        (folder := tmp_path / f"service_date={date}").mkdir()
        rows.drop(columns="service_date").to_csv(folder / "part.csv", index=False)
    check(net, tmp_path)


def test_csv_parts_may_order_their_columns_differently(net, tmp_path):
    typed()[:4].to_csv(tmp_path / "a.csv", index=False)
    typed()[4:].iloc[:, ::-1].to_csv(tmp_path / "b.csv", index=False)
    check(net, tmp_path)


@pytest.mark.parametrize(
    "spelling",
    [
        "%m/%d/%Y %I:%M:%S %p",
        "%d.%m.%Y %H:%M",
        "%d-%b-%y %H:%M:%S.%f",
        "%Y/%m/%d %H:%M",
        "%I:%M %p",
    ],
)
def test_timestamps_in_a_local_spelling(net, tmp_path, spelling):
    times = pd.DatetimeIndex(["2024-03-13 07:00", "2024-03-13 19:30", "2024-03-13 08:59", None])
    taps = pd.DataFrame({"timestamp": times.strftime(spelling), "stop_id": list("ABAC")})
    taps[:3].to_csv(tmp_path / "taps.csv", index=False)
    assert values(read(net, tmp_path / "taps.csv")[0], "boardings") == {"A": 2}
    taps.fillna("soon").to_csv(tmp_path / "taps.csv", index=False)
    with pytest.raises(InputError, match="'soon' is not a time"):
        read(net, tmp_path / "taps.csv")


def test_a_damaged_part_is_an_input_error(net, tmp_path):
    typed().to_parquet(tmp_path / "a.parquet")
    (tmp_path / "b.parquet").write_bytes((tmp_path / "a.parquet").read_bytes()[:200])
    with pytest.raises(InputError, match=r"b\.parquet cannot be read"):
        read(net, tmp_path)


def test_an_empty_folder_is_refused(net, tmp_path):
    with pytest.raises(InputError, match="holds no Parquet files"):
        read(net, tmp_path)


def test_the_engine_fetches_no_extension(tmp_path):
    engine = Engine(tmp_path, threads=1)
    settings = engine.frame("FROM duckdb_settings() WHERE name LIKE 'auto%_known_extensions'")
    engine.close()
    assert settings["value"].tolist() == ["false", "false"]
