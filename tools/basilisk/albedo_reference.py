"""Write what Basilisk's albedo module gives for a flat cell over a uniform Earth."""

import itertools
import math
from pathlib import Path

import numpy as np
from Basilisk.architecture import messaging as msg
from Basilisk.simulation import albedo
from Basilisk.utilities import SimulationBaseClass

REFERENCE = Path(__file__).parents[2] / "tests" / "fixtures" / "basilisk-albedo.csv"
ALBEDO, GRID = 0.3, (720, 1440)
AU_M, EARTH_RADIUS_M = 149_597_870_700.0, 6_378_137.0
# The spacecraft is on +X, and the Sun in the XY plane.
NORMALS = [(-1, 0, 0), (-0.6, 0.8, 0), (-0.6, 0, 0.8), (0, 1, 0), (0, -1, 0), (0, 0, 1)]


def readings(altitude_km: float, sun_zenith_deg: float) -> list[float]:
    zenith = math.radians(sun_zenith_deg)
    sun_m = [AU_M * math.cos(zenith), AU_M * math.sin(zenith), 0.0]
    sun = msg.SpicePlanetStateMsg().write(msg.SpicePlanetStateMsgPayload(PositionVector=sun_m))
    earth = msg.SpicePlanetStateMsg().write(
        msg.SpicePlanetStateMsgPayload(PlanetName="earth", J20002Pfix=np.eye(3).tolist())
    )
    position_m = [EARTH_RADIUS_M + 1e3 * altitude_km, 0.0, 0.0]
    state = msg.SCStatesMsg().write(msg.SCStatesMsgPayload(r_BN_N=position_m))
    model = albedo.Albedo()
    model.spacecraftStateInMsg.subscribeTo(state)
    model.sunPositionInMsg.subscribeTo(sun)
    model.addPlanetandAlbedoAverageModel(earth, ALBEDO, *GRID)
    for normal in NORMALS:
        view = albedo.instConfig_t()
        view.fov, view.nHat_B, view.r_IB_B = math.pi / 2, np.array(normal, float), np.zeros(3)
        model.addInstrumentConfig(view)
    sim = SimulationBaseClass.SimBaseClass()
    sim.CreateNewProcess("all").addTask(sim.CreateNewTask("once", 1))
    sim.AddModelToTask("once", model)
    sim.InitializeSimulation()
    sim.TotalSim.SingleStepProcesses()
    return [model.albOutMsgs[i].read().albedoAtInstrument for i in range(len(NORMALS))]


if __name__ == "__main__":
    lines = ["altitude_km,sun_zenith_deg,normal_x,normal_y,normal_z,suns"]
    for case in itertools.product((350, 500, 800), (0, 30, 60, 80)):
        for normal, suns in zip(NORMALS, readings(*case), strict=True):
            lines.append(",".join(f"{value:.5g}" for value in (*case, *normal, suns)))
    REFERENCE.write_text("\n".join(lines) + "\n")
