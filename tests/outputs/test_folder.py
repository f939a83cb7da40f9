import errno
import json
import os
from pathlib import Path

import pytest

from tests.samples import contents
from transit_od.errors import InputError
from transit_od.outputs.folder import MANIFEST, check_folder, is_intact, writing

FIRST = {"summary.json": "1", "od.parquet": "old od", "extra/part.parquet": "old extra"}
SECOND = {"summary.json": "2", "od.parquet": "new od", "stops.parquet": "new stops"}


def write(out, files, *, then=None, **options):
    with writing(out, **options) as folder:
        for name, text in files.items():
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_text(text)
        if then:
            raise then


def visible(folder):
    return {name: data.decode() for name, data in contents(folder).items() if name != MANIFEST}


@pytest.fixture
def out(tmp_path):
    """The folder of an earlier run, with two files of its user's."""
    write(tmp_path / "out", FIRST)
    (tmp_path / "out" / "notes.txt").write_text("mine")
    (tmp_path / "out" / "extra" / "map.qgz").write_text("mine too")
    return tmp_path / "out"


def test_a_rerun_replaces_its_own_files_and_no_others(out):
    write(out, SECOND)
    assert visible(out) == SECOND | {"notes.txt": "mine", "extra/map.qgz": "mine too"}
    assert is_intact(out)
    assert [path.name for path in out.parent.iterdir()] == ["out"]


@pytest.mark.parametrize("error", [KeyboardInterrupt, RuntimeError])
def test_a_failed_run_leaves_no_folder_and_no_parents(tmp_path, error):
    with pytest.raises(error):
        write(tmp_path / "a" / "b", FIRST, then=error())
    assert not list(tmp_path.iterdir())


def test_a_full_disk_is_explained_and_changes_nothing(out):
    before = contents(out.parent)
    with pytest.raises(InputError, match="No space left"):
        write(out, SECOND, then=OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)))
    assert contents(out.parent) == before


@pytest.mark.parametrize("moved_first", [False, True])
@pytest.mark.parametrize("failing_move", range(8))
def test_an_interruption_at_any_move_is_undone(out, monkeypatch, failing_move, moved_first):
    before, replace, moves = contents(out.parent), Path.replace, iter(range(100))

    def interrupted(source, target):
        fails = next(moves) == failing_move
        if moved_first or not fails:
            replace(source, target)
        if fails:
            raise KeyboardInterrupt

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write(out, SECOND)
    assert contents(out.parent) == before


def test_a_folder_with_a_summary_is_whole_at_every_moment(out, monkeypatch):
    replace, seen = Path.replace, []

    def watched(source, target):
        replace(source, target)
        seen.append((out / "summary.json").exists())
        assert is_intact(out) or not seen[-1]
        check_folder(out, FIRST | SECOND)  # A run that was killed here can be run again.

    monkeypatch.setattr(Path, "replace", watched)
    write(out, SECOND)
    assert seen == [False] * 7 + [True]


def test_a_users_file_with_an_outputs_name_is_refused(out):
    (out / "stops.parquet").write_text("mine")
    before = contents(out)
    with pytest.raises(InputError, match=r"stops\.parquet was not written by transit-od"):
        write(out, SECOND)
    assert contents(out) == before


def test_outputs_that_their_user_edited_are_kept(out, caplog):
    (out / "od.parquet").write_text("edited")
    (out / "extra" / "part.parquet").write_text("edited too")
    assert not is_intact(out)
    write(out, SECOND)
    after = visible(out)
    assert (after["od.parquet"], after["od.edited-1.parquet"]) == ("new od", "edited")
    assert after["extra/part.parquet"] == "edited too"
    assert "od.edited-1.parquet" in caplog.text


def test_an_input_is_never_removed_and_only_the_matrix_is_replaced(out):
    write(out, SECOND, inputs=[out / "extra" / "part.parquet", out / "od.parquet"])
    assert visible(out)["extra/part.parquet"] == "old extra"
    with pytest.raises(InputError, match=r"stops\.parquet is an input"):
        check_folder(out, SECOND, [out / "extra" / ".." / "stops.parquet"])


def test_the_working_directory_stays_the_working_directory(out, monkeypatch):
    monkeypatch.chdir(out)
    write(Path(), SECOND)
    assert Path("od.parquet").read_text() == "new od"
    assert Path("notes.txt").read_text() == "mine"


def test_a_link_to_a_folder_stays_a_link(out, tmp_path):
    (tmp_path / "latest").symlink_to(out)
    write(tmp_path / "latest", SECOND)
    assert (tmp_path / "latest").is_symlink()
    assert visible(out)["od.parquet"] == "new od"


@pytest.mark.parametrize("name", ["notes.txt", "notes.txt/deeper"])
def test_a_file_is_no_folder(out, name):
    with pytest.raises(InputError, match=r"notes\.txt is not a folder"):
        check_folder(out / name, ())


def test_a_list_that_points_outside_the_folder_is_not_followed(out):
    outside = out.parent / "outside.txt"
    outside.write_text("old od")
    listed = json.loads((out / MANIFEST).read_text())["files"]
    listed |= dict.fromkeys(["../outside.txt", str(outside)], listed["od.parquet"])
    (out / MANIFEST).write_text(json.dumps({"files": listed}))
    write(out, SECOND)
    assert outside.exists()


def test_copies_belong_to_the_user(out, tmp_path):
    (tmp_path / "sample").write_text("sample")
    copies = {"town/a.toml": tmp_path / "sample"}
    write(out, SECOND, copies=copies)
    assert visible(out)["town/a.toml"] == "sample"
    (out / "town" / "a.toml").write_text("edited")
    write(out, SECOND, copies=copies)
    write(out, FIRST)
    assert visible(out)["town/a.toml"] == "edited"
