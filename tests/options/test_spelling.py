import pytest

import transit_od
from tests.samples import SPIESS_FLORIAN, run
from transit_od.options.spelling import spelled


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("--holdout is 2. Give a share.", "holdout is 2. Give a share."),
        ("Check --date and --walk-radius.", "Check `date` and `walk_radius`."),
        ("Try --holdout 0.2.", "Try `holdout=0.2`."),
        ("(--bounds 0.5 2)", "(`bounds=(0.5, 2)`)"),
        ("--no-seed-places or --continuous", "`seed_places=False` or `integer=False`"),
        ("Give --transpose if so.", "Give `transpose=True` if so."),
        ("--solver milp, or --solver meanwhile", '`solver="milp"`, or `solver` meanwhile'),
        ("--count-days day-type)", '`count_days="day-type"`)'),
        ("Give --count-columns load=THEIRS.", 'Give `count_columns={"load": "THEIRS"}`.'),
        (
            "--count-columns 'load=On board' --count-columns load=B or not",
            '`count_columns={"load": ["On board", "B"]}` or not',
        ),
        ("a--date.csv and --upgrade", "a--date.csv and --upgrade"),
    ],
)
def test_a_flag_becomes_its_keyword(flags, keywords):
    assert spelled(flags) == keywords


def test_python_names_the_keyword_and_the_command_line_the_flag(tmp_path):
    with pytest.raises(transit_od.InputError, match=r"^holdout is 2"):
        transit_od.update(SPIESS_FLORIAN, holdout=2)
    assert "--holdout is 2" in run("update", SPIESS_FLORIAN, "--holdout", 2).stderr

    old = tmp_path / "old.csv"
    old.write_text("origin,destination,trips\nA,B,120\nB,A,5\n")
    done = run("update", SPIESS_FLORIAN, "--reference", old, "--out", tmp_path)
    assert "or raise --walk-radius to join the routes." in done.stderr
    fresh = transit_od.update(SPIESS_FLORIAN, reference=old)
    assert "or raise `walk_radius` to join the routes." in fresh.summary["warnings"][0]
    for result in (fresh, transit_od.open_result(tmp_path)):
        for shown in (repr(result), result._repr_html_()):
            assert "walk_radius" in shown
            assert "to join the routes." in shown
