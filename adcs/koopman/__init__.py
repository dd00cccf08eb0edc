"""Koopman models of attitude motion, identified from plain arrays.

A state is seven numbers: a unit quaternion, scalar first, and the body rate in rad/s.
"""

from adcs.koopman.edmd import KoopmanModel, fit, lift
from adcs.koopman.observables import OBSERVABLES

__all__ = ["OBSERVABLES", "KoopmanModel", "fit", "lift"]
