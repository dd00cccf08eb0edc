import numpy as np
import pytest
from numpy.testing import assert_array_equal

from adcs.errors import InputError
from adcs.executive import Sample
from adcs_tools.bench.latency import recorded_samples
from sim import FlightSoftware, load_scenario, simulate

SPIKE = {"target": "magnetometer", "kind": "spike", "start_s": 200, "duration_s": 5}


@pytest.mark.parametrize(
    ("name", "duration_s"), [("as-built", 7800), ("photodiodes", 400), ("slew", 400)]
)
def test_it_answers_as_the_simulators_flight_code_does_bit_for_bit(name, duration_s):
    changes = {"duration_s": duration_s, "knowledge.attitude_known": False, "faults": [SPIKE]}
    run = simulate(load_scenario(name, changes))
    flight, log, scenario = FlightSoftware(run.scenario), run.telemetry, run.scenario
    answers = [flight.step(*each) for each in recorded_samples(run)]  # kept, so they must be copies
    for field, pattern, parts in [
        ("wheel_torques_n_m", "{}_command_n_m", scenario.wheel_names),
        ("attitude", "est_q{}", "wxyz"),
        ("attitude_sigma_rad", "est_sigma_{}_rad", "xyz"),
        ("rate_rad_s", "est_w{}_rad_s", "xyz"),
        ("dipoles_a_m2", "dipole_{}_a_m2", "xyz"),
    ]:
        expected = np.column_stack([log[pattern.format(part)] for part in parts])
        assert_array_equal([getattr(answer, field) for answer in answers], expected, field)
    assert [answer.mode for answer in answers] == log["mode"].tolist()
    assert [event for answer in answers for event in answer.events] == run.events
    assert log["magnetometer_flagged"].any()
    for sensor in scenario.sensor_names:
        assert_array_equal([sensor in each.flagged for each in answers], log[f"{sensor}_flagged"])
    calibration = flight.calibration()
    assert "gyro_bias_x_deg_s" in calibration
    for column in (each.removesuffix("_true") for each in log if each.endswith("_true")):
        expected = log[column][-1], log[f"{column}_sigma"][-1]
        assert calibration[column.removeprefix("cal_")] == pytest.approx(expected, rel=1e-6)


@pytest.fixture(scope="module")
def scenario():
    return load_scenario("photodiodes")


@pytest.mark.parametrize(
    ("time_s", "sample", "message"),
    [
        (1.0, {"gyro": (0, 0, 0)}, "give a Sample"),
        (1.0, Sample({"compass": (1, 0, 0)}), "no sensor is named compass; there are gyro, "),
        (1.0, Sample({"gyro": (1, 0)}), "gyro must be a sequence of 3 numbers"),
        (1.0, Sample({"gyro": [[1], [2], [3, 4]]}), "gyro must be"),
        (1.0, Sample({"gyro": "123"}), "gyro must be"),
        (1.0, Sample({"gyro": (1, None, 0)}), "gyro must be"),
        (1.0, Sample({"diode_plus_x": 0.5}), "a sequence of one number, not 0.5"),
        (1.0, Sample({}, (1.0,)), "wheel_speeds_rad_s must be a sequence of 4"),
        (1.0, Sample({}, None), "wheel_speeds_rad_s must be"),
        (0.0, Sample({}), "must increase"),
        (float("nan"), Sample({}), "seconds from the scenario's epoch"),
        (1.8e9, Sample({}), "seconds from the scenario's epoch"),
    ],
)
def test_a_bad_call_says_what_is_wrong_and_changes_nothing(scenario, time_s, sample, message):
    spoilt, clean = FlightSoftware(scenario), FlightSoftware(scenario)
    good = Sample({"magnetometer": np.array([2e-5, 0, 1e-5])}, np.zeros(4))
    for flight in (spoilt, clean):
        flight.step(0, good)
    with pytest.raises(InputError, match=message):
        spoilt.step(time_s, sample)
    assert repr(spoilt.step(1, good)) == repr(clean.step(1, good))


def test_a_reading_that_is_not_finite_is_flagged_and_not_refused(scenario):
    answer = FlightSoftware(scenario).step(0.0, Sample({"gyro": (np.nan, 0, 0)}))
    assert answer.flagged == ("gyro",)
    assert np.isfinite(answer.wheel_torques_n_m).all()
