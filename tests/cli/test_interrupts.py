import signal
import subprocess
import sys

import pytest

from tests.samples import contents

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")

# Halfway through writing a folder, this stays in compiled code that no signal breaks into.
STUCK = """
import hashlib, pathlib, sys
from transit_od.cli.interrupts import stop_promptly
from transit_od.outputs.folder import writing

with stop_promptly(), writing(pathlib.Path(sys.argv[1])) as folder:
    (folder / "od.parquet").write_text("half")
    print("writing", flush=True)
    hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)
"""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_compiled_code_and_leaves_nothing_behind(tmp_path, number):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "notes.txt").write_text("mine")
    command = [sys.executable, "-c", STUCK, tmp_path / "out"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            assert process.stdout.readline() == b"writing\n"
            process.send_signal(number)
            _, message = process.communicate(timeout=30)
        finally:
            process.kill()
    assert process.returncode == 128 + number
    assert message.strip() == b"Interrupted. Nothing is left half written."
    assert contents(tmp_path) == {"out/notes.txt": b"mine"}
