"""Fit `sim/world/air.py` to NRLMSISE-00, and print its error on other points.

PYTHONPATH=tests/support python tools/air/fit.py [storm]
"""

import sys

import numpy as np
from sklearn.neural_network import MLPRegressor

from adcs.models.atmosphere import air_density
from msis import sample
from sim.world.air import FIT, GREATEST_AP, HIGHEST_KM, LOWEST_KM, STORM_AP, STORM_FIT

path, ap_span, count = FIT, (0.0, STORM_AP), 800_000
if sys.argv[1:] == ["storm"]:
    path, ap_span, count = STORM_FIT, (STORM_AP, GREATEST_AP), 300_000
air, given, density = sample(0, count, LOWEST_KM, HIGHEST_KM, ap_span)
inputs = air.inputs(*given).astype(np.float32)
excess = np.log(density / air_density(given[0])).astype(np.float32)
network = MLPRegressor(hidden_layer_sizes=(64, 64), activation="tanh", alpha=0.0, batch_size=500)
network.set_params(random_state=0, learning_rate_init=3e-3)
for epoch in range(150):
    network.partial_fit(inputs, excess)
    network._optimizer.learning_rate_init = 3e-3 * (1.0 - epoch / 150) ** 2
layers = zip(network.intercepts_, network.coefs_, strict=True)
np.savez(path, *(np.vstack(layer) for layer in layers))

for span_km in ((300, 600), (LOWEST_KM, HIGHEST_KM)):
    air, given, density = sample(1, 50_000, *span_km, ap_span)
    error = np.abs(air.density(*given) / density - 1)
    print(f"{span_km} km: median {np.median(error):.1%}, worst {error.max():.1%}")
