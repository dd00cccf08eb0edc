"""Steer a rigid body's position and attitude together, with a Koopman LQR on dual quaternions.

After Zinage and Bakolas, "Koopman Operator Based Modeling and Control of Rigid Body Motion
Represented by Dual Quaternions". Equation numbers in this package are that paper's.
"""

from adcs.dual_quaternion.dynamics import RigidBody
from adcs.dual_quaternion.lqr import Tuning
from adcs.dual_quaternion.steering import Manoeuvre, Pose, steer

__all__ = ["Manoeuvre", "Pose", "RigidBody", "Tuning", "steer"]
