import numpy as np
import pytest
from hypothesis import given
from scipy.spatial.transform import Rotation

from drawn import seeds
from fdir.mirrors import Mirrors, Rectangle, reflecting_panel
from sim import load_scenario
from sim.design import aperture, mirrors


def random_rectangle(rng, size):
    u, v, normal = Rotation.random(rng=rng).as_matrix()
    half_u, half_v = rng.uniform(0.3, 1, 2) * size
    centre = rng.uniform(-0.3, 0.3, 3)
    return Rectangle(centre_m=centre, half_u_m=half_u * u, half_v_m=half_v * v, normal=normal)


def traced(panel, window, sun, growth):
    """Bounce a grid of sunbeams off the panel, and see if one lands on the grown aperture."""
    if sun @ panel.normal <= 0:
        return False
    a, b = (each.reshape(-1, 1) for each in np.meshgrid(*[np.linspace(-1, 1, 200)] * 2))
    origins = panel.centre_m + a * panel.half_u_m + b * panel.half_v_m
    ray = -sun + 2 * (sun @ panel.normal) * panel.normal
    if ray @ window.normal >= 0:
        return False
    distance = (window.centre_m - origins) @ window.normal / (ray @ window.normal)
    landing = origins + distance[:, None] * ray - window.centre_m
    inside = [np.abs(landing @ h) <= growth * (h @ h) for h in (window.half_u_m, window.half_v_m)]
    return bool(np.any((distance > 0) & inside[0] & inside[1]))


@given(seeds)
def test_reflection_agrees_with_a_ray_trace_for_any_two_rectangles(seed):
    rng = np.random.default_rng(seed)
    for _ in range(6):
        panel, window = random_rectangle(rng, 0.4), random_rectangle(rng, 0.1)
        # Aim near the panel, or hits would be rare.
        image = panel.centre_m + rng.normal(0, 0.2, 3) - window.centre_m
        image /= np.linalg.norm(image)
        panel.normal = -np.sign(image @ panel.normal) * panel.normal
        sun = image - 2 * (image @ panel.normal) * panel.normal
        one = Mirrors(count=1)
        one.panels[0] = panel
        found = reflecting_panel(one, window, 0.0, tuple(sun)) == 0
        # A grid can slip past a sliver, so the trace brackets the answer.
        assert traced(panel, window, sun, 1.0) <= found
        assert found <= (traced(panel, window, sun, 1.3) or image @ window.normal < 0.1)


@pytest.mark.parametrize(
    ("toward_x_deg", "hinge_deg", "reflected"),
    [
        (1, 0, True),
        (50, 0, True),
        (65, 0, False),
        (-0.5, 0, False),
        (-0.5, 0.5, True),
        (0.5, -0.5, False),
    ],
)
def test_the_papers_fine_sensor_sees_its_panel_over_a_known_range(
    toward_x_deg, hinge_deg, reflected
):
    scenario, angle = load_scenario(), np.radians(toward_x_deg)
    sun = (np.sin(angle), 0.0, -np.cos(angle))
    panel = reflecting_panel(mirrors(scenario, hinge_deg), aperture(scenario, "fine_sun"), 0.0, sun)
    assert panel == (0 if reflected else -1)
