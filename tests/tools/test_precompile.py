"""The flight process itself never runs the compiler."""

import functools
import importlib
import os

from adcs_tools.precompile import precompile

WORK = """
import os
from adcs.compiled import kernel
@kernel
def double(x):
    return 2.0 * x
def work(path):
    path.write_text(f"{double(1.0)} {os.getpid()}")
"""


def test_a_child_compiles_and_this_process_loads_the_result(tmp_path, monkeypatch):
    monkeypatch.setenv("ADCS_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delattr(os, "fork")  # as on Windows
    (tmp_path / "doubling.py").write_text(WORK)
    doubling = importlib.import_module("doubling")
    double = doubling.double
    precompile(functools.partial(doubling.work, tmp_path / "who"))
    result, process = (tmp_path / "who").read_text().split()
    assert (result, double(2.0)) == ("2.0", 4.0)
    assert int(process) != os.getpid()
    assert sum(double.stats.cache_hits.values()) == 1
