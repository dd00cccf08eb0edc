"""Ask an MPC law for one torque at a time, in a state that a test sets."""

import numpy as np
from scipy.spatial.transform import Rotation

from adcs.control.feedback import feedback_torque
from adcs.control.mpc.law import mpc_torque
from adcs.control.wheels import survey_wheels
from adcs.state import FlightState
from sim import load_scenario
from sim.onboard.parameters import flight_parameters
from sim.scenario.software import LAWS

MPC_LAWS = [law for law in LAWS if law.endswith("-mpc")]


class Bench:
    def __init__(self, law, scenario="microsat-slew", changes=None):
        chosen = load_scenario(scenario, {"control.law": law, **(changes or {})})
        self.config, self.law, _ = flight_parameters(chosen)
        self.state, self.memory = FlightState(), self.law.new_memory(self.config)
        self.wheels = self.config.wheels.array[: self.config.wheel_count]
        self.durations_s = self.law.tuning.moves.array["duration_s"][: self.law.tuning.move_count]

    def ask(self, turn_rad, rate_rad_s=0.0, speeds_rad_s=0.0, **demand):
        state = self.state
        state.time_s += self.config.period_s
        state.wheels.array["speed_rad_s"][: len(self.wheels)] = speeds_rad_s
        momenta = self.wheels["inertia_kg_m2"] * speeds_rad_s
        state.demand.error = np.roll(Rotation.from_rotvec(turn_rad).as_quat(), 1)
        state.demand.rate_rad_s = rate_rad_s
        state.demand.wheel_momentum_n_m_s = momenta @ self.wheels["axis"]
        for name, value in demand.items():
            setattr(state.demand, name, value)
        survey_wheels(self.config, state)
        return np.array(mpc_torque(self.law, self.memory, self.config, state, state.demand))

    def feedback(self):
        return np.array(feedback_torque(self.config, self.state, self.state.demand))

    @property
    def plan(self):
        return self.memory.plan.moves.array["torque_n_m"][: len(self.durations_s)].copy()

    def predicted(self, torques):
        """The outputs after each move, by the last step's prediction."""
        prediction = self.law.scratch.planner.prediction
        return np.array(
            [
                prediction.coasting[k]
                + np.tensordot(torques[: k + 1], prediction.response[k, : k + 1], 2)
                for k in range(len(torques))
            ]
        )
