"""The reference cases: each CSV file has a JSON twin that defines it."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

FOLDER = Path(os.environ.get("ADCS_REFERENCE_DIR") or Path(__file__).parents[1] / "reference/data")


def cases(marker):
    """Parameters (definition, table) for each case whose definition has the key `marker`."""
    paths = sorted(FOLDER.glob("*.json"))
    assert paths, f"{FOLDER} holds no cases"
    found = []
    for path in paths:
        definition = json.loads(path.read_text())
        assert {"tle", "inertia_kg_m2"} & definition.keys(), f"{path} is of no known kind"
        if marker in definition:
            table = np.genfromtxt(
                path.with_suffix(".csv"), delimiter=",", names=True, dtype=None, encoding="utf-8"
            )
            found.append(pytest.param(definition, table, id=path.stem))
    return found


def vectors(table, *names):
    return np.column_stack([table[name] for name in names]).astype(float)
