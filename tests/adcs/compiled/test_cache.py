import os
import subprocess
import sys

import pytest

CALLEE = """
from adcs.compiled import kernel
@kernel
def factor():
    return {}
"""
CALLER = """
from adcs.compiled import kernel
from callee import factor
@kernel
def scaled(x):
    return factor() * x
print(scaled(10), sum(scaled.stats.cache_hits.values()))
"""


@pytest.fixture
def run(tmp_path):
    """Runs the caller in a new process, and gives its result and its number of cache hits."""
    (tmp_path / "caller.py").write_text(CALLER)

    def run(factor, cache=tmp_path / "cache"):
        (tmp_path / "callee.py").write_text(CALLEE.format(factor))
        environment = os.environ | {"ADCS_CACHE_DIR": str(cache)}
        command = [sys.executable, "-B", str(tmp_path / "caller.py")]
        return subprocess.check_output(command, env=environment, text=True).split()

    return run


def test_editing_a_callee_in_another_file_invalidates_the_caller(run):
    assert run(2) == ["20", "0"]
    assert run(2) == ["20", "1"]
    assert run(3) == ["30", "0"]


def test_a_damaged_or_unwritable_cache_costs_only_a_compilation(run, tmp_path):
    run(2)
    for file in (tmp_path / "cache/kernels").iterdir():
        file.write_bytes(file.read_bytes()[:-50])
    assert run(2) == ["20", "0"]
    assert run(2, cache=tmp_path / "caller.py" / "no folder can be here") == ["20", "0"]


def test_a_callee_is_compiled_once_for_all_its_callers_and_only_into_bitcode(run, tmp_path):
    run(2)
    other = CALLER.replace("return factor() * x", "print(factor()); return x")
    (tmp_path / "caller.py").write_text(other.replace("scaled.stats", "factor.part.stats"))
    assert run(2) == ["2", "10", "1"]
    assert not list((tmp_path / "cache/kernels").glob("callee.*"))
