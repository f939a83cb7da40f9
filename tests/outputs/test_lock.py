import multiprocessing

from transit_od.outputs.folder import SUMMARY, is_intact, writing

NAMES = [SUMMARY, *(f"{number}.parquet" for number in range(12))]


def write_often(root, text, together):
    for trial in range(25):
        for _ in range(2):  # first a new folder, then one that holds a result
            together.wait(20)
            with writing(root / str(trial)) as folder:
                for name in NAMES:
                    (folder / name).write_text(text)


def test_of_processes_that_write_one_folder_one_wins_whole(tmp_path):
    context = multiprocessing.get_context("spawn")
    together = context.Barrier(3)
    writers = [context.Process(target=write_often, args=(tmp_path, t, together)) for t in "abc"]
    for writer in writers:
        writer.start()
    for writer in writers:
        writer.join()
    assert [writer.exitcode for writer in writers] == [0, 0, 0]
    assert len(list(tmp_path.iterdir())) == 25
    for out in tmp_path.iterdir():
        assert is_intact(out)
        assert {path.name for path in out.iterdir()} == {*NAMES, ".transit-od.json"}
        assert len({(out / name).read_text() for name in NAMES}) == 1
