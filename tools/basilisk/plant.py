"""A scenario's spacecraft in Basilisk: its dynamics, actuators, sensors, eclipse and albedo.

Basilisk's planet and field models would download their data, so it is handed the orbit, the Sun
and IGRF. The build errors are drawn here, from the scenario's seed and tolerances.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from Basilisk.architecture import messaging as msg
from Basilisk.simulation import (
    GravityGradientEffector,
    MtbEffector,
    albedo,
    coarseSunSensor,
    eclipse,
    facetDragDynamicEffector,
    gravityEffector,
    imuSensor,
    magnetometer,
    reactionWheelStateEffector,
    simpleNav,
    spacecraft,
)
from Basilisk.utilities import SimulationBaseClass, macros, simIncludeRW
from scipy.spatial.transform import Rotation

from adcs.compiled.records import Floats
from adcs.errors import InputError
from adcs.executive import Sample
from adcs.models.constants import EARTH_MU
from adcs.models.window import Place, Window, look_up
from sim import Scenario, design
from sim.world.surroundings import true_ephemeris

DYNAMICS_S = 0.2
ALBEDO_GRID = (60, 120)

Read = Callable[[], Sequence[float] | None]


class BasiliskPlant:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._rng = scenario, np.random.default_rng(scenario.seed)
        self._period_s = 1 / scenario.rate_hz
        specs = {name: scenario.sensors[name] for name in scenario.sensor_names}
        self._latency_s, *others = {spec.latency_s for spec in specs.values()}
        if others or self._latency_s >= self._period_s:
            raise InputError("this plant takes one latency for all sensors, of less than a step")
        self._ephemeris, self._window, self._place = true_ephemeris(scenario), Window(), Place()
        self._sim = sim = SimulationBaseClass.SimBaseClass()
        process, nano = sim.CreateNewProcess("all"), macros.sec2nano
        first = nano(self._period_s - self._latency_s)
        process.addTask(sim.CreateNewTask("dynamics", nano(DYNAMICS_S)), 2)
        process.addTask(sim.CreateNewTask("sensors", nano(self._period_s), FirstStart=first), 1)
        self._kept: list[Any] = []  # Basilisk holds only pointers
        self._add_body()
        self._add_surroundings()
        self._add_wheels()
        self._add_torquers()
        self._add("dynamics", self._body)
        self._readers = {name: self._sensor(spec) for name, spec in specs.items()}
        self._surround(0.0)
        self.command([0.0] * len(scenario.wheel_names), [0.0] * len(scenario.torquers.axes))
        sim.InitializeSimulation()

    def advance(self, time_s: float) -> Sample:
        """Fly on by one step, to this time."""
        self._surround(time_s - self._latency_s)
        self._sim.ConfigureStopTime(macros.sec2nano(time_s))
        self._sim.ExecuteSimulation()
        readings = {name: read() for name, read in self._readers.items()}
        noise = self._rng.normal(0.0, self._scenario.wheels.each("speed_noise_rad_s"))
        speeds = self._wheels.rwSpeedOutMsg.read().wheelSpeeds[: len(noise)] + noise
        return Sample({name: each for name, each in readings.items() if each is not None}, speeds)

    def command(self, wheel_torques_n_m: Sequence[float], dipoles_a_m2: Sequence[float]) -> None:
        self._dipoles = self._torquer_gains * dipoles_a_m2
        rods = [*self._dipoles, *self._scenario.spacecraft.residual_dipole_a_m2]
        self._rods.write(msg.MTBCmdMsgPayload(mtbDipoleCmds=rods))
        torques = list(self._motor_gains * wheel_torques_n_m)
        self._motors.write(msg.ArrayMotorTorqueMsgPayload(motorTorque=torques))

    @property
    def attitude_mrp(self) -> list[float]:
        return self._state.read().sigma_BN

    def _add(self, task: str, model: Any, **inputs: Any) -> Any:
        for name, source in inputs.items():
            getattr(model, name).subscribeTo(source)
        model.RNGSeed = int(self._rng.integers(2**31))
        self._sim.AddModelToTask(task, model)
        self._kept += [model, *inputs.values()]
        return model

    def _draw(self, tolerance: float, shape: Any = 3) -> Floats:
        return self._rng.normal(0.0, self._scenario.knowledge.tolerance_factor * tolerance, shape)

    def _crooked(self, tolerance_deg: float) -> Floats:
        return Rotation.from_rotvec(self._draw(tolerance_deg), degrees=True).as_matrix()

    def _add_body(self) -> None:
        self._earth = earth = gravityEffector.GravBodyData()
        earth.planetName, earth.mu, earth.isCentralBody = "earth", EARTH_MU, True
        self._body = body = spacecraft.Spacecraft()
        body.gravField.gravBodies = spacecraft.GravBodyVector([earth])
        body.hub.mHub = 10.0  # the orbit is given, so any will do
        body.hub.IHubPntBc_B = np.array(self._scenario.spacecraft.inertia_kg_m2).tolist()
        body.hub.sigma_BNInit = Rotation.random(None, self._rng).as_mrp().tolist()
        body.hub.omega_BN_BInit = np.radians(self._rng.normal(0.0, 0.5, 3)).tolist()
        self._orbit, self._state = msg.TransRefMsg(), body.scStateOutMsg
        body.transRefInMsg.subscribeTo(self._orbit)

    def _add_surroundings(self) -> None:
        self._sun, self._field = msg.SpicePlanetStateMsg(), msg.MagneticFieldMsg()
        self._centre = msg.SpicePlanetStateMsg().write(
            msg.SpicePlanetStateMsgPayload(PlanetName="earth", J20002Pfix=np.eye(3).tolist())
        )
        self._shadow = self._add("sensors", eclipse.Eclipse(), sunInMsg=self._sun)
        self._shadow.addSpacecraftToModel(self._state)
        self._shadow.addPlanetToModel(self._centre)
        self._albedo: Any = None
        gradient = GravityGradientEffector.GravityGradientEffector()
        gradient.addPlanetName("earth")
        self._air = msg.AtmoPropsMsg()
        drag, box = facetDragDynamicEffector.FacetDragDynamicEffector(), self._scenario.spacecraft
        for normal in np.vstack([np.eye(3), -np.eye(3)]):
            area_m2 = math.prod(box.size_m) / abs(normal @ box.size_m)
            centre_m = box.centre_of_pressure_m + normal * box.size_m / 2
            drag.addFacet(area_m2, box.drag_coefficient, normal, centre_m)
        self._body.addDynamicEffector(self._add("dynamics", gradient))
        self._body.addDynamicEffector(self._add("dynamics", drag, atmoDensInMsg=self._air))

    def _surround(self, time_s: float) -> None:
        self._ephemeris.cover(self._window, time_s)
        look_up(self._window, time_s, self._place)
        place = self._place
        position, velocity = place.position_m.tolist(), place.velocity_m_s.tolist()
        self._body.hub.r_CN_NInit, self._body.hub.v_CN_NInit = position, velocity
        self._orbit.write(msg.TransRefMsgPayload(r_RN_N=position, v_RN_N=velocity))
        sun_m = np.add(position, place.to_sun_m).tolist()
        self._sun.write(msg.SpicePlanetStateMsgPayload(PlanetName="sun", PositionVector=sun_m))
        self._field.write(msg.MagneticFieldMsgPayload(magField_N=place.field_t.tolist()))
        self._air.write(msg.AtmoPropsMsgPayload(neutralDensity=place.air_density_kg_m3))

    def _add_wheels(self) -> None:
        spec, self._factory = self._scenario.wheels, simIncludeRW.rwFactory()
        for wheel in design.wheels(self._scenario):
            self._factory.create(
                "custom",
                self._crooked(spec.alignment_deg) @ wheel.axis,
                Js=wheel.inertia_kg_m2,
                u_max=wheel.max_torque_n_m,
                Omega_max=wheel.max_speed_rad_s / macros.RPM,
                useRWfriction=True,
                fCoulomb=wheel.coulomb_friction_n_m,
                cViscous=wheel.viscous_friction_n_m_s,
            )
        self._motor_gains = 1.0 + self._draw(spec.torque_error, len(spec.axes))
        self._motors = msg.ArrayMotorTorqueMsg()
        self._wheels = reactionWheelStateEffector.ReactionWheelStateEffector()
        self._factory.addToSpacecraft("wheels", self._wheels, self._body)
        self._add("dynamics", self._wheels, rwMotorCmdInMsg=self._motors)

    def _add_torquers(self) -> None:
        """Three more rods, always on, are the residual dipole."""
        spec = self._scenario.torquers
        axes = [self._crooked(spec.alignment_deg) @ design.normalised(axis) for axis in spec.axes]
        self._torquer_gains = 1.0 + self._draw(spec.dipole_error, len(axes))
        matrix, count = np.transpose([*axes, *np.eye(3)]).ravel().tolist(), len(axes) + 3
        layout = msg.MTBArrayConfigMsg().write(
            msg.MTBArrayConfigMsgPayload(
                numMTB=count, GtMatrix_B=matrix, maxMtbDipoles=[1e3] * count
            )
        )
        self._rods = msg.MTBCmdMsg()
        inputs = {"mtbCmdInMsg": self._rods, "magInMsg": self._field, "mtbParamsInMsg": layout}
        self._body.addDynamicEffector(self._add("dynamics", MtbEffector.MtbEffector(), **inputs))

    def _sensor(self, spec: Any) -> Read:
        makers = {
            "gyro": self._gyro,
            "magnetometer": self._magnetometer,
            "sun": self._sun_sensor,
            "photodiode": self._photodiode,
        }
        if spec.kind not in makers:
            raise InputError(f"this plant has no {spec.kind} sensor; it has {', '.join(makers)}")
        designed = Rotation.from_quat(np.roll(design.mounting(spec), -1)).as_matrix()
        return makers[spec.kind](spec, (designed @ self._crooked(spec.alignment_deg)).T)

    def _gyro(self, spec: Any, to_sensor: Floats) -> Read:
        imu = self._add("sensors", imuSensor.ImuSensor(), scStateInMsg=self._state)
        imu.dcm_PB, imu.gyroScale = to_sensor.tolist(), 1.0 + self._draw(spec.scale_error)
        imu.senRotBias = self._draw(spec.si("bias"))
        imu.PMatrixGyro = (design.noise_sigma(self._scenario, spec) * np.eye(3)).tolist()
        imu.setAMatrixGyro(np.zeros((3, 3)))  # white noise
        imu.setLSBs(0.0, spec.si("quantum"))
        return lambda: imu.sensorOutMsg.read().AngVelPlatform

    def _magnetometer(self, spec: Any, to_sensor: Floats) -> Read:
        inputs = {"stateInMsg": self._state, "magInMsg": self._field}
        tam = self._add("sensors", magnetometer.Magnetometer(), **inputs)
        tam.dcm_SB = (np.diag(1.0 + self._draw(spec.scale_error)) @ to_sensor).tolist()
        tam.senBias, tam.senNoiseStd = self._draw(spec.si("bias")), [spec.si("noise")] * 3
        tam.setAMatrix(np.zeros((3, 3)))
        stray = self._draw(1e-9 * spec.torquer_field_nt_per_a_m2, (3, len(self._torquer_gains)))
        kept = math.exp(-self._period_s / self._scenario.orbit.elements.period_s)
        drift = self._draw(spec.si("bias_drift"))

        def read() -> Floats:
            drift[:] = kept * drift + self._draw(spec.si("bias_drift") * math.sqrt(1 - kept**2))
            return tam.tamDataOutMsg.read().tam_S + drift + stray @ self._dipoles

        return read

    def _sun_sensor(self, spec: Any, to_sensor: Floats) -> Read:
        """Basilisk has no two-axis sensor, so this is its navigation module's Sun vector."""
        inputs = {"scStateInMsg": self._state, "sunStateInMsg": self._sun}
        nav = self._add("sensors", simpleNav.SimpleNav(), **inputs)
        edge = math.cos(math.radians(spec.field_of_view_deg / 2))

        def read() -> Floats | None:
            sun = to_sensor @ nav.attOutMsg.read().vehSunPntBdy
            is_lit = self._shadow.eclipseOutMsgs[0].read().shadowFactor > 0.5
            if not (is_lit and sun[2] > edge):
                return None
            return design.normalised(sun + self._rng.normal(0.0, spec.noise_rad, 3))

        return read

    def _photodiode(self, spec: Any, to_sensor: Floats) -> Read:
        if self._albedo is None:
            inputs = {"spacecraftStateInMsg": self._state, "sunPositionInMsg": self._sun}
            self._albedo = self._add("sensors", albedo.Albedo(), **inputs)
            brightness = self._scenario.environment.albedo * self._rng.uniform(0.7, 1.3)
            self._albedo.addPlanetandAlbedoAverageModel(self._centre, brightness, *ALBEDO_GRID)
        view = albedo.instConfig_t()
        view.fov, view.nHat_B = math.radians(spec.field_of_view_deg / 2), to_sensor[2]
        view.r_IB_B = np.zeros(3)
        self._albedo.addInstrumentConfig(view)
        cell = self._add(
            "sensors",
            coarseSunSensor.CoarseSunSensor(),
            stateInMsg=self._state,
            sunInMsg=self._sun,
            sunEclipseInMsg=self._shadow.eclipseOutMsgs[0],
            albedoInMsg=self._albedo.albOutMsgs[len(self._albedo.albOutMsgs) - 1],
        )
        cell.nHat_B, cell.fov, cell.senNoiseStd = to_sensor[2], view.fov, spec.noise_suns
        cell.scaleFactor = 1.0 + float(self._draw(spec.scale_error, ()))
        cell.setAMatrix(np.zeros((1, 1)))
        return lambda: [cell.cssDataOutMsg.read().OutputData]
