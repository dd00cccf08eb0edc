import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from adcs.errors import InputError
from adcs.models.window import KNOTS, Window
from adcs.signals import Commands
from sim import design, load_scenario, simulate
from sim.simulator import Simulator
from sim.world.build_errors import draw
from sim.world.plant import drive_plant
from sim.world.surroundings import true_ephemeris

IDEAL_GYRO = dict.fromkeys(["noise_deg_s", "quantum_deg_s", "bias_deg_s", "bias_walk_deg_s"], 0)


def gyro_errors_deg_s(keys, **changes):
    log = simulate(load_scenario("cubesat", {"sensors.gyro": keys, **changes})).telemetry
    errors = [log[f"gyro_{axis}_rad_s"] - log[f"true_w{axis}_rad_s"] for axis in "xyz"]
    return np.degrees(np.transpose(errors))[log["gyro_valid"]], log


def allan_deviation(rates, samples):
    means = rates[: len(rates) // samples * samples].reshape(-1, samples, 3).mean(axis=1)
    return np.sqrt(0.5 * np.mean(np.diff(means, axis=0) ** 2))


def field_errors_nt(changes, windows):
    """[window, knot, axis], and the latitudes."""
    plain = load_scenario("cubesat", changes)
    ephemerides = [
        true_ephemeris(plain.changed({"environment.field_error_nt": e})) for e in (0, 80)
    ]
    window, knots = Window(), []
    for index in range(windows):
        for ephemeris in ephemerides:
            ephemeris.fill(window, index)
            knots.append(window.knots.array[:KNOTS].copy())
    fields, positions = (np.array(knots)[name] for name in ("field_t", "position_m"))
    sines = positions[::2, :, 2] / np.linalg.norm(positions[::2], axis=2)
    return 1e9 * (fields[1::2] - fields[::2]), np.degrees(np.arcsin(np.abs(sines)))


def test_the_field_errs_by_its_key_for_minutes_and_by_more_at_the_poles_and_in_storms():
    errors, latitudes = field_errors_nt({}, 30)
    middle = errors[(latitudes > 20) & (latitudes < 40)]
    assert middle.std() == pytest.approx(80, rel=0.1)
    assert errors[latitudes > 75].std() > 2 * middle.std()
    for knots, least, most in ((1, 0.85, 1.0), (60, -0.1, 0.1)):
        later, earlier = errors[:, knots:].ravel(), errors[:, :-knots].ravel()
        assert least < np.corrcoef(later, earlier)[0, 1] < most
    assert_allclose(errors[:-1, KNOTS - 3 :], errors[1:, :3], atol=0.1)  # windows overlap
    stormy, _ = field_errors_nt({"environment.geomagnetic_ap": 400}, 1)
    assert stormy.std() > 4 * errors[0].std()


@pytest.mark.parametrize(("rate_hz", "period_s"), [(1, None), (10, None), (10, 0.5)])
def test_a_gyros_random_walk_is_the_same_at_any_rate(rate_hz, period_s):
    keys = IDEAL_GYRO | {"noise_deg_s": None, "random_walk_deg_sqrt_h": 0.6, "period_s": period_s}
    errors, _ = gyro_errors_deg_s(keys, rate_hz=rate_hz, duration_s=600)
    assert allan_deviation(errors, len(errors) // 600) == pytest.approx(0.6 / 60, rel=0.06)


def test_bias_instability_is_a_flat_floor_of_the_allan_deviation():
    errors, _ = gyro_errors_deg_s(IDEAL_GYRO | {"bias_instability_deg_h": 5}, duration_s=40_000)
    for seconds in (100, 300, 1000):
        assert 3600 * allan_deviation(errors, seconds) == pytest.approx(5, rel=0.2)


def test_a_thermal_bias_follows_sunset_some_minutes_behind():
    errors, log = gyro_errors_deg_s(IDEAL_GYRO | {"thermal_bias_deg_s": 0.02}, orbits=2)
    swing = draw(load_scenario("cubesat"), "thermal bias of gyro", 0.02)
    sunset = np.flatnonzero(log["sunlit"][:-1] & ~log["sunlit"][1:])[-1]
    cooled = (errors[sunset] - errors[sunset + np.array([30, 300, 1500])]) / swing
    assert_allclose(cooled.T, np.tile([0.1, 0.63, 0.99], (3, 1)), atol=0.03)


@pytest.mark.parametrize("lag_s", [1e-6, 0.05, 2.0])
def test_a_wheels_speed_is_that_of_a_first_order_lag(lag_s):
    wheels = {"lag_s": lag_s, "coulomb_friction_n_m": 0, "viscous_friction_n_m_s": 0}
    simulator, commands = Simulator(load_scenario("cubesat", {"wheels": wheels})), Commands()
    commands.wheel_torques_n_m[0], plant = 1e-4, simulator.stretch(3)
    plant.truth.place = plant.window.knots[1]
    for time_s in (1, 2, 3):
        drive_plant(plant, commands)
        impulse = 1e-4 * (time_s + lag_s * np.expm1(-time_s / lag_s))
        assert 9.5e-6 * plant.truth.wheels[0].speed_rad_s == pytest.approx(impulse, rel=2e-3)


def test_a_tachometer_counts_in_its_quantum():
    changes = {"wheels.speed_quantum_rpm": 3, "duration_s": 50, "initial.error_deg": 30}
    counts = (
        simulate(load_scenario("cubesat", changes)).telemetry["wheel0_speed_rad_s"] * 10 / np.pi
    )
    assert np.ptp(counts) > 10
    assert_allclose(counts, np.round(counts), atol=1e-9)


@pytest.mark.parametrize("other", [{"inertia_kg_m2": 1e-5}, {"max_momentum_n_m_s": 0.002 * np.pi}])
def test_a_wheels_top_speed_stands_for_its_inertia_or_its_momentum(other):
    wheel = design.wheels(load_scenario("cubesat", {"wheels": {"max_speed_rpm": 6000, **other}}))[0]
    assert (wheel.inertia_kg_m2, wheel.max_speed_rad_s) == pytest.approx((1e-5, 200 * np.pi))


def test_keys_that_stand_for_each_other_are_not_taken_together():
    with pytest.raises(InputError, match="max_speed_rpm: give only two of"):
        load_scenario("cubesat", {"wheels.max_speed_rpm": 6000})
    with pytest.raises(InputError, match="not both"):
        load_scenario("cubesat", {"sensors.gyro": {"noise_deg_s": 1, "random_walk_deg_sqrt_h": 1}})


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.floats(0.01, 3.0), st.sampled_from([1, 4, 10]))
def test_a_sensor_keeps_its_period_on_average(period_s, rate_hz):
    changes = {"sensors.magnetometer.period_s": period_s, "rate_hz": rate_hz, "duration_s": 60}
    log = simulate(load_scenario("cubesat", changes)).telemetry
    times_s = log["t_s"][log["magnetometer_valid"]]
    late_s = times_s - max(period_s, 1 / rate_hz) * np.arange(len(times_s))
    assert np.all((late_s > -1e-5) & (late_s < 1 / rate_hz))
