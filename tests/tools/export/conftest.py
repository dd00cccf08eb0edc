import shutil

import pytest

from adcs_tools.pil.program import built
from libraries import SCHEDULE, Bench, export


@pytest.fixture(scope="session")
def exported(tmp_path_factory):
    if not all(map(shutil.which, ("cc", "c++", "make"))):
        pytest.skip("needs make and compilers for C and C++")
    folder = tmp_path_factory.mktemp("exported")
    export(folder, "host", "--set", SCHEDULE)
    return folder


@pytest.fixture(scope="session")
def bench(exported):
    with built(exported) as program:
        yield Bench(exported, program)
