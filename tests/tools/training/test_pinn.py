"""The network in JAX and compiled, its data and losses, and `adcs train pinn`."""

import json
import sys

import numpy as np
import pytest

from adcs.control.mpc import network as net
from adcs_tools.training.pinn import data
from command_line import adcs
from sim import load_scenario, simulate

jax = pytest.importorskip("jax", reason="needs the pinn extra")

from adcs_tools.training.pinn import fitting, model  # noqa: E402

pytestmark = pytest.mark.xdist_group("mpc")  # one worker compiles the laws


@pytest.fixture(scope="module")
def samples():
    return data.gather(data.manoeuvres(load_scenario("microsat-slew"), 6, seed=0))


def test_compiled_inference_and_its_jacobian_agree_with_jax():
    rng = np.random.default_rng(0)
    scaling = model.Scaling(rng.normal(size=net.INPUTS), rng.uniform(0.1, 2, net.INPUTS), 3e-4, 0.1)
    with jax.enable_x64():
        layers = [(2 * w, b + rng.normal(0, 0.3, b.shape)) for w, b in model.initial_layers(rng)]
        network, activations = model.compiled(layers, scaling), net.Activations()

        def first_step(inputs):
            return model.forward(layers, scaling, inputs)[0]

        both = jax.jit(lambda inputs: (first_step(inputs), jax.jacobian(first_step)(inputs)))
        for _ in range(50):
            activations.inputs = scaling.centre + scaling.spread * rng.normal(size=net.INPUTS)
            change, jacobian = both(activations.inputs)
            np.testing.assert_allclose(net.infer(network, activations), change, atol=1e-15)
            slopes = np.hstack(net.differentiate(network, activations))
            np.testing.assert_allclose(slopes, jacobian[:, : net.ACCELERATION], atol=1e-15)


def test_the_data_set_is_three_minute_runs_and_a_sixth_more_with_changed_inertia(samples):
    assert samples.changes.shape == (7, 1800, 10, 3)
    moments = samples.inputs[:, 0, net.INERTIA : net.INERTIA + 3]
    np.testing.assert_allclose(moments[:6], moments[[0] * 6], rtol=1e-6)
    assert 0 < np.abs(moments[6] / moments[0] - 1).max() <= 0.1
    flown = np.diff(samples.inputs[..., :3], axis=1)
    np.testing.assert_allclose(samples.changes[:, :-1, 0], flown, atol=1e-7)


def test_true_motion_has_almost_no_physics_loss_and_each_term_sees_its_own_error(samples):
    inputs, changes = samples.inputs[0, :300], samples.changes[0, :300]
    scaling = model.Scaling(None, None, float(changes.std()), samples.period_s)
    physics_loss = jax.jit(model.physics_loss)
    assert physics_loss(scaling, inputs, changes, changes) < 2e-3
    assert physics_loss(scaling, inputs, 1.1 * changes, 1.1 * changes) == pytest.approx(
        0.1, rel=0.1
    )

    # Wrong labels change only the momentum term.
    labels = changes + 0.02
    inertia = inputs[0, net.INERTIA :][[[0, 3, 4], [3, 1, 5], [4, 5, 2]]]
    wheels = inputs[:, None, 3:6] - 0.1 * np.arange(1, 11)[:, None] * inputs[:, None, 6:9]
    sizes = [
        np.linalg.norm((inputs[:, None, :3] + each.cumsum(axis=1)) @ inertia + wheels, axis=-1)
        for each in (changes, labels)
    ]
    extra = physics_loss(scaling, inputs, changes, labels) - physics_loss(
        scaling, inputs, changes, changes
    )
    assert extra == pytest.approx(0.01 * np.mean((sizes[0] - sizes[1]) ** 2), rel=1e-3)


def test_the_physics_weight_rises_only_when_asked_and_both_losses_fall(samples):
    plain, informed = (fitting.train(samples, 500, 0, physics) for physics in (False, True))
    assert plain.physics_weight == 0.0
    assert 0.0 == informed.losses[0, 2] < informed.losses[10, 2] <= informed.physics_weight <= 1.0
    assert (informed.losses[-1, :2] < 0.2 * informed.losses[0, :2]).all()


def test_a_short_training_for_another_spacecraft_gives_a_network_that_flies(tmp_path):
    short = ("--manoeuvres", 60, "--steps", 4000, "--json")
    status, out, _ = adcs("train", "pinn", "slew", "--out", tmp_path / "m.npz", *short)
    assert status == 0
    assert json.loads(out)["held_out"]["nominal"]["relative_error"] < 0.1
    changes = {"control.law": "hybrid-mpc", "control.model": tmp_path / "m.npz", "duration_s": 90}
    assert simulate(load_scenario("slew", changes)).summary["settling_time_s"] < 30


def test_without_jax_training_is_refused_with_the_cure(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "jax", None)
    status, _, err = adcs("train", "pinn", "--out", tmp_path / "m.npz")
    assert (status, "[pinn]" in err) == (2, True)
