import pytest

from transit_od.batch.plan import read_batch
from transit_od.errors import InputError
from transit_od.options.sources import count_file
from transit_od.pipeline.running import prepare
from transit_od.scenario import load_settings

WHEN = {"date": "20250312", "window": "07:00-09:00"}
SCENARIO = """
gtfs = ["bus=a.zip", "rail.zip"]
date = 2025-03-12
window = "07:00-09:00"
count_decimal = "comma"
count_sheet = "All"

[[counts]]
file = "{date}.csv"
sheet = "Own"

[[counts]]
file = "b.csv"
"""


def feeds(gtfs):
    return load_settings("network", None, {"gtfs": gtfs, **WHEN}).inputs.feeds


def test_feeds_are_named_by_the_user_or_by_their_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "year=2025").mkdir()
    assert feeds(("a.zip",)) == [("", "a.zip")]
    assert feeds("year=2025") == [("", "year=2025")]
    assert feeds(["x/a.zip", "bus=b.zip"]) == [("a", "x/a.zip"), ("bus", "b.zip")]
    assert feeds({"file": "a.zip", "bus": "b.zip"}) == [("file", "a.zip"), ("bus", "b.zip")]
    with pytest.raises(InputError, match="Two feeds are called 'gtfs'"):
        feeds(["x/gtfs.zip", "y/gtfs.zip"])


def test_names_and_own_options_pass_through_a_batch_and_into_the_fingerprint(tmp_path):
    for name in ("a.zip", "rail.zip", "2025-03-12.csv", "b.csv"):
        (tmp_path / name).write_text(name)

    def plan(text):
        (tmp_path / "batch.toml").write_text(text)
        (job,), _ = read_batch(tmp_path / "batch.toml", {})
        return prepare("update", None, job.options)

    settings = plan(SCENARIO).settings
    assert dict(settings.inputs.feeds) == {
        "bus": str(tmp_path / "a.zip"),
        "rail": str(tmp_path / "rail.zip"),
    }
    (file, own), (_, other) = (count_file(e, settings.counts) for e in settings.inputs.counts)
    assert file == str(tmp_path / "2025-03-12.csv")
    assert (own.count_sheet, own.count_decimal, other.count_sheet) == ("Own", "comma", "All")
    texts = (SCENARIO, SCENARIO.replace("Own", "Other"), SCENARIO.replace("bus=", "tram="))
    assert len({plan(text).record["fingerprint"] for text in texts}) == 3
    with pytest.raises(InputError, match=r"b\.csv has no option 'holdout' of its own"):
        plan(SCENARIO + "holdout = 0.2")
