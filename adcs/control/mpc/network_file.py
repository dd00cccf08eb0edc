"""A trained network on disk, with the range of spacecraft that it was trained on."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from adcs.compiled.records import Floats, memory_of
from adcs.control.mpc.network import Network
from adcs.errors import InputError
from adcs.model_file import load_model, save_model

SHIPPED = Path(__file__).parent / "data" / "microsat-slew.npz"

_KIND = "pinn"


class TrainedNetwork(NamedTuple):
    network: Network
    inertia_range: Floats  # the least and the greatest of each element, (2, 3, 3)
    torque_n_m: float  # what its wheels could give in every direction
    record: Mapping[str, Any]


def save_network(path: Path, trained: TrainedNetwork) -> None:
    save_model(path, _KIND, _as_arrays(trained), trained.record)


def load_network(path: Path) -> TrainedNetwork:
    arrays, record = load_model(path, _KIND)
    expected = _as_arrays(TrainedNetwork(Network(), np.zeros((2, 3, 3)), 0.0, {}))
    same_shapes = arrays.keys() == expected.keys() and all(
        arrays[name].shape == array.shape for name, array in expected.items()
    )
    if not same_shapes or min(arrays["period_s"], arrays["max_rate_rad_s"]) <= 0.0:
        raise InputError(
            f"{path}: not the network that the MPC flies; "
            "make one with: adcs train pinn SCENARIO --out FILE"
        )
    inertia_range, torque_n_m = arrays.pop("inertia_range"), float(arrays.pop("torque_n_m"))
    return TrainedNetwork(Network(**arrays), inertia_range, torque_n_m, record)


def _as_arrays(trained: TrainedNetwork) -> dict[str, Floats]:
    fields = memory_of(trained.network)
    arrays = {name: fields[name] for name in Network.dtype.names or ()}
    return arrays | {
        "inertia_range": trained.inertia_range,
        "torque_n_m": np.array(trained.torque_n_m),
    }
