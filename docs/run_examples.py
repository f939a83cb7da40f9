"""Run the manual's commands and snippets, and the notebooks, each in a scratch folder of its own.

Usage: ``python docs/run_examples.py [--save] [PAGE.md | NOTEBOOK.ipynb ...]``. It takes a few
minutes, and needs bash and the extra ``test``. ``--save`` stores the notebooks' new outputs.

Each folder starts with the sample feeds and the demo's output. A TOML block
whose first line is ``# NAME.toml`` is saved by that name; any other must be a valid scenario.
"""

import contextlib
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nbclient
import nbformat

import transit_od
from transit_od.scenario import scenario_options

ROOT = Path(__file__).resolve().parents[1]
SLOW = ("benchmarks.md", "paper.md")
PAGES = [
    *(page for page in sorted(ROOT.glob("docs/*.md")) if page.name not in SLOW),
    ROOT / "sample_feeds/README.md",
    *sorted(ROOT.glob("notebooks/*.ipynb")),
]
BLOCK = re.compile(r"^```(sh|python|toml)\n(.*?)^```", re.MULTILINE | re.DOTALL)
DASK_PORT = "8786"


def run(command: list[str], folder: Path) -> bool:
    """Run a command, stop whatever it left in the background, and show its output if it fails."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "MPLBACKEND": "agg"}
    with tempfile.TemporaryFile("w+") as log:
        process = subprocess.Popen(
            command, cwd=folder, env=environment, stdout=log, stderr=log, start_new_session=True
        )
        try:
            status = process.wait()
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
        if status:
            log.seek(0)
            print(command[-1], log.read(), sep="\n")
    return not status


def free_port() -> str:
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return str(listener.getsockname()[1])


def run_block(language: str, code: str, folder: Path) -> bool:
    if language == "sh":
        return run(["bash", "-ec", code.replace(DASK_PORT, free_port())], folder)
    if language == "python":
        return run([sys.executable, "-c", code], folder)
    if named := re.match(r"# (\S+\.toml)\n", code):
        (folder / named[1]).write_text(code, encoding="utf-8")
    else:
        scenario_options(tomllib.loads(code), folder / "the example")
    return True


def run_notebook(path: Path, folder: Path, save: bool) -> bool:
    """Run a notebook from top to bottom, and check that it still draws its pictures."""
    notebook = nbformat.read(path, as_version=4)
    stored = nbformat.writes(notebook).count("image/png")
    (folder / "notebooks").mkdir()
    try:
        nbclient.execute(notebook, cwd=folder / "notebooks", timeout=900, record_timing=False)
    except nbclient.exceptions.CellExecutionError as error:
        print(path.name, error, sep="\n")
        return False
    drawn = nbformat.writes(notebook).count("image/png")
    print(f"{path.name}: ran, and drew {drawn} of {stored} pictures", flush=True)
    if save:
        nbformat.write(notebook, path)
    return drawn >= stored


def main(pages: list[Path], save: bool) -> int:
    os.environ.pop("MPLBACKEND", None)  # A notebook draws its pictures inline.
    with tempfile.TemporaryDirectory() as scratch:
        start = Path(scratch, "start")
        shutil.copytree(ROOT / "sample_feeds", start / "sample_feeds")
        transit_od.demo(start / "demo")

        def failures(number: int, page: Path) -> int:
            folder = shutil.copytree(start, Path(scratch, str(number)))
            if page.suffix == ".ipynb":
                return not run_notebook(page, folder, save)
            blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
            failed = sum(not run_block(language, code, folder) for language, code in blocks)
            print(f"{page.name}: {len(blocks) - failed} of {len(blocks)} examples ran", flush=True)
            return failed

        with ThreadPoolExecutor(os.cpu_count()) as pool:
            return sum(pool.map(failures, range(len(pages)), pages))


if __name__ == "__main__":
    chosen = [Path(page) for page in sys.argv[1:] if page != "--save"]
    sys.exit(bool(main(chosen or PAGES, "--save" in sys.argv)))
