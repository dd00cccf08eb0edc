import pickle
from typing import Annotated

import numpy as np
import pytest
from numba.core.errors import NumbaError

from adcs.compiled import Record, Table, kernel
from adcs.compiled.plain import fingerprint, restore, snapshot
from adcs.maths.matrix import Mat3, outer
from adcs.maths.vector import Vec3


class Part(Record):
    healthy: bool
    axis: Vec3


class Whole(Record):
    parts: Annotated[Table[Part], 3]
    blocks: Annotated[Table[Mat3], (2, 2)]


@kernel
def fill(whole):
    whole.parts[2].healthy = True
    whole.blocks[1, 0] = outer(whole.parts[1].axis, (1.0, 0.0, 2.0))


def test_python_and_kernels_share_a_record():
    whole = Whole()
    whole.parts[1].axis = (1, 2, 3)
    fill(whole)
    assert [whole.parts[i].healthy for i in range(3)] == [False, False, True]
    assert np.array_equal(whole.blocks[1, 0], np.outer((1, 2, 3), (1, 0, 2)))


def test_a_snapshot_or_a_pickle_brings_a_record_back():
    whole, other = Whole(), Whole()
    fill(whole)
    assert fingerprint(whole) != fingerprint(other)
    restore(other, snapshot(whole))
    assert (
        fingerprint(whole) == fingerprint(other) == fingerprint(pickle.loads(pickle.dumps(whole)))
    )


def test_a_misspelt_field_is_refused():
    with pytest.raises(AttributeError, match="helthy"):
        Part(helthy=True)


def test_a_kernel_that_allocates_does_not_compile():
    @kernel
    def wasteful(size):
        return np.zeros(size)[0]

    with pytest.raises(NumbaError, match="zeros"):
        wasteful(3)
