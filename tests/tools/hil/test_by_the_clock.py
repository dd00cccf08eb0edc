"""Runs against the clock, with link faults, outages and restarts, in virtual time."""

import functools

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from adcs.errors import InputError
from adcs.link.sessions import Caller
from adcs_tools.hil import display
from adcs_tools.hil.faults import LinkFaults
from adcs_tools.hil.station import Station
from sim import load_scenario, simulate
from virtual_bench import VirtualBench


@pytest.fixture
def make_bench(monkeypatch, tmp_path):
    def make(changes, name="reflection", **options):
        return VirtualBench(monkeypatch, tmp_path, load_scenario(name, changes), **options)

    return make


def times_of(events, name, subject=None):
    return [e["t_s"] for e in events if e["event"] == name and subject in (None, e["subject"])]


@pytest.mark.parametrize("name", ["reflection", "cubesat", "as-built"])
def test_a_run_with_no_late_frame_is_the_simulators_run(make_bench, name):
    bench = make_bench({"duration_s": 300, "seed": 4}, name)
    columns, events = bench.fly()
    expected = simulate(bench.scenario)
    for column, values in expected.telemetry.items():
        assert_array_equal(columns[column], values, column)
    assert events[1:] == expected.events
    assert events[0]["event"] == "cold_start"
    shown = list(display.status(bench.rig, bench.station.caller.counts).columns[1].cells)
    assert f"estimation {columns['estimation_error_deg'][-1]:.2f}°" in shown[2]


def test_losing_and_corrupting_frames_at_most_doubles_the_estimation_error(make_bench):
    bench = make_bench({"orbits": 1, "seed": 11}, faults=LinkFaults(loss=0.025, corruption=0.025))
    columns, events = bench.fly()
    clean = simulate(bench.scenario).summary["estimation_error_deg"]
    assert 0.03 < 1.0 - columns["link_heard"].mean() < 0.07
    assert 0.03 < 1.0 - columns["link_had_readings"][columns["link_heard"]].mean() < 0.07
    assert columns["estimation_error_deg"].mean() < 2.0 * clean
    assert not times_of(events, "wheel_failed")


def test_late_readings_are_counted_and_never_used(make_bench):
    faults = LinkFaults(duplication=0.1, delay=0.1, delay_ms=1200.0)
    bench = make_bench({"duration_s": 300}, faults=faults)
    columns, _ = bench.fly()
    missed = columns["link_heard"] & ~columns["link_had_readings"]
    assert missed.sum() > 10
    assert not columns["magnetometer_fused"][missed].any()
    assert bench.listener.counts.late + bench.listener.counts.replayed > missed.sum()


def test_missing_readings_lead_to_coasting_and_then_safe_mode(make_bench):
    bench = make_bench({"duration_s": 400, "modes.coast_s": 60})
    cut = functools.partial(setattr, bench.ground_wire, "peer")
    columns, events = bench.fly({200: lambda: cut(None), 350: lambda: cut(bench.flight_wire)})
    assert times_of(events, "coasting") == [202.0]
    assert times_of(events, "mode_changed", "safe") == [260.0]
    assert times_of(events, "readings_returned") == [350.0]
    assert columns["estimation_error_deg"][259] < 10.0


def test_a_restarted_process_bridges_the_gap_and_keeps_its_orders(make_bench):
    bench = make_bench({"duration_s": 900})
    columns, events = bench.fly(
        {
            300: lambda: bench.command("set", "mission.max_slew_deg_s=1.5"),
            400: lambda: bench.command("target", "nadir"),
            430: bench.kill_process,
            450: bench.start_process,
        }
    )
    [restart_s] = times_of(events, "warm_restart")
    assert 450 <= restart_s < 455
    assert not columns["link_heard"][430:450].any()
    assert columns["estimation_error_deg"][455:].max() < 5.0
    assert not times_of(events, "filter_reset") + times_of(events, "wheel_failed")
    assert bench.computer.state.flight.orders.hold_target
    assert bench.computer.load.parameters.config.mission.max_slew_rad_s == np.radians(1.5)


def test_a_damaged_checkpoint_gives_a_cold_start_and_an_event(make_bench):
    bench = make_bench({"duration_s": 900, "reflection.enabled": False})

    def damage_and_restart():
        bench.kill_process()
        bench.checkpoint.write_bytes(bench.checkpoint.read_bytes()[:-100])
        bench.start_process()

    columns, events = bench.fly({400: damage_and_restart})
    assert len(times_of(events, "checkpoint_damaged")) == 1
    assert not times_of(events, "warm_restart")
    assert times_of(events, "filter_aligned")[-1] > 400
    assert columns["estimation_error_deg"][-100:].mean() < 5.0
    assert bench.checkpoint.with_name("checkpoint.damaged").exists()


def test_shutting_down_stops_the_wheels_motors_at_once(make_bench):
    bench = make_bench({"duration_s": 8, "initial.error_deg": 90, "wheels.speed_noise_rad_s": 0})

    def shut_down():
        bench.executive.shut_down()
        bench.executive = None

    columns, _ = bench.fly({2: shut_down})
    speed_changes = np.abs(np.diff([columns[f"wheel{i}_speed_rad_s"] for i in range(3)])).sum(0)
    assert speed_changes[2] < 0.1 * speed_changes[1]


def test_a_checkpoint_that_cannot_be_written_is_an_event_and_flight_goes_on(make_bench, tmp_path):
    bench = make_bench({"duration_s": 30})
    (tmp_path / "file").touch()
    bench.checkpoint = tmp_path / "file" / "checkpoint"
    bench.start_process()
    columns, events = bench.fly({20: bench.computer.save_and_wait})
    assert times_of(events, "checkpoint_failed")
    assert columns["link_heard"].all()


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"mission.max_slew_deg_s": 2.001}, "spacecraft and tuning"),
        ({"fdir.detector": "tree"}, "fault detection"),
        ({"orbit.raan_deg": 275.001}, "orbit"),
    ],
)
def test_the_handshake_names_what_differs(make_bench, change, named):
    bench = make_bench({"duration_s": 10})
    bench.start_process(bench.scenario.changed(change))
    with pytest.raises(InputError, match=f"differ in: {named}\\."):
        bench.flight.join()


def test_a_second_harness_is_refused_until_the_first_falls_silent(make_bench):
    bench = make_bench({"duration_s": 10})
    bench.fly()
    station = Station(Caller(bench.ground_wire, None), "memory", 3.0, 60.0)
    with pytest.raises(InputError, match="another harness"):
        bench.rig.connect(station).join()
    bench.now += 5.0
    bench.rig.connect(station).join()
    assert bench.computer.next_step == 0
