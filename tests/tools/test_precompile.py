"""The flight process itself never runs the compiler."""

import os

from adcs.compiled import kernel
from adcs_tools.precompile import precompile


@kernel
def double(x):
    return 2.0 * x


def test_a_child_compiles_and_this_process_loads_the_result(tmp_path, monkeypatch):
    monkeypatch.setenv("ADCS_CACHE_DIR", str(tmp_path / "cache"))
    precompile(lambda: (tmp_path / "who").write_text(f"{double(1.0)} {os.getpid()}"))
    result, process = (tmp_path / "who").read_text().split()
    assert (result, double(2.0)) == ("2.0", 4.0)
    assert int(process) != os.getpid()
    assert sum(double.stats.cache_hits.values()) == 1
