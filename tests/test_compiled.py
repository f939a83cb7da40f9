import os
import subprocess
import sys

from tests.samples import ROOT

MODULE = """
from transit_od.compiled import kernel

@kernel
def double(x):
    return 2 * x

print(double(21))
"""


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "installed.py").write_text(MODULE)
    (tmp_path / "__pycache__").touch()  # A file in a folder's place stops even root.
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    environment |= dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(tmp_path / "__pycache__"))
    command = [sys.executable, tmp_path / "installed.py"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert (done.stdout, done.stderr) == ("42\n", "")


def test_a_kernel_is_compiled_again_when_one_that_it_calls_has_changed(tmp_path):
    caller = MODULE.replace("2 * x", "inner(x)")
    (tmp_path / "caller.py").write_text("from callee import double as inner" + caller)
    for factor, printed in ((2, "42"), (10, "210")):
        (tmp_path / "callee.py").write_text(MODULE.replace("2 * x", f"{factor} * x"))
        command = [sys.executable, tmp_path / "caller.py"]
        done = subprocess.run(command, capture_output=True, text=True, check=True)
        assert done.stdout.split() == [printed, printed]


def test_no_other_module_asks_numba_for_a_cache():
    asking = [f.name for f in (ROOT / "src").rglob("*.py") if b"cache=True" in f.read_bytes()]
    assert asking == ["compiled.py"]
