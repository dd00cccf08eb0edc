import ctypes
import shutil
import subprocess

import numpy as np
import pytest

from adcs.compiled import Record, Table, kernel
from adcs.compiled.layout import Layout
from adcs.compiled.objects import Function, Pointer, build_object
from adcs.errors import InputError
from adcs.maths.vector import Vec3
from adcs_tools.export.targets import target_named


class Tally(Record):
    total: float


@kernel
def weigh(data, factor):
    tally, (by_rows, by_columns, spaced, vectors), pair, same = data
    tally.total = by_rows[1, 0] + by_columns[0, 2] + spaced[2] + vectors[1][2]
    same.total *= pair[int(factor)]
    return 7


@kernel
def chatter(tally):
    print(tally.total)
    return 0


LARGE = np.ones(200_000)


@kernel
def consult(tally):
    return int(LARGE[int(tally.total)])


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_plain_data_of_every_kind_reaches_a_kernel_called_from_c(tmp_path):
    grid, vectors, tally = np.arange(1.0, 7.0).reshape(2, 3), Table(Vec3, 40), Tally()
    vectors[1] = (0.0, 0.0, 9000.0)
    arrays = grid, np.asfortranarray(10 * grid), (100 * np.arange(9.0))[::3], vectors
    data = tally, arrays, (1.0, 2.0), tally
    layout = Layout(data)
    functions = {"weigh": Function(weigh, [Pointer(layout, data), float])}
    built = build_object(target_named("host").processor, functions, raised=-1)
    (tmp_path / "a.o").write_bytes(built.content)
    subprocess.run(["cc", "-shared", "a.o", "-o", "a.so"], cwd=tmp_path, check=True)

    library, memory = ctypes.CDLL(tmp_path / "a.so"), np.frombuffer(layout.image).copy()
    assert library.weigh(memory.ctypes, ctypes.c_double(1.0)) == 7
    assert memory[0] == 2 * (4 + 30 + 600 + 9000)
    assert library.weigh(memory.ctypes, ctypes.c_double(2.0)) == -1  # an IndexError


@pytest.mark.parametrize(("needy", "cause"), [(chatter, "for print"), (consult, "an address")])
def test_a_kernel_that_needs_this_process_is_refused(needy, cause):
    tally = Tally()
    functions = {"needy": Function(needy, [Pointer(Layout(tally), tally)])}
    with pytest.raises(InputError, match=cause):
        build_object(target_named("cortex-m7").processor, functions, raised=-1)
