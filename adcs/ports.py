"""The two places where other code joins the flight step: the control law and the supervisor.

A plug-in is a `NamedTuple` of parameters, and a kernel registered for it with `implements`. If the
class has a method `new_memory(config)`, the plain data that it returns is kept between steps.
"""

from typing import Any

import numpy as np

from adcs.compiled import port
from adcs.config import Config
from adcs.maths.vector import Vec3
from adcs.signals import Readings
from adcs.state import Demand, FlightState


def memory_for(plug_in: Any, config: Config) -> Any:
    return plug_in.new_memory(config) if hasattr(plug_in, "new_memory") else np.zeros(0)


@port
def command_torque(
    law: Any, memory: Any, config: Config, state: FlightState, demand: Demand
) -> Vec3:
    """The torque that the wheels should put on the body, N m.

    A result that is not finite means failure: quaternion feedback then flies that step.
    """
    raise NotImplementedError


@port
def supervise(
    supervisor: Any, memory: Any, config: Config, state: FlightState, readings: Readings
) -> None:
    """Judge this step's observations before they are fused.

    May set `flagged`, `isolated` and `explained` in `state.sensors`, change or withhold
    `state.observations`, repair `state.filter`, and mark wheels as `failed`.
    """
    raise NotImplementedError
