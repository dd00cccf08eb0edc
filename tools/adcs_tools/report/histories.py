"""The report's plots against time: errors, timeline, residuals, rates and wheels."""

import functools
import itertools
import math

import numpy as np
from numpy.typing import NDArray

from adcs.state import Mode
from adcs_tools.report.calibration import add_calibration
from adcs_tools.report.charts import GREY, RED, Panel, TimeCharts, shortened
from adcs_tools.report.page import PALETTE, Page
from adcs_tools.report.smoothing import add_smoothed
from adcs_tools.report.stored_run import Curve, Series, StoredRun, digest
from adcs_tools.report.suspects import add_suspects
from adcs_tools.report.thinning import Floats

BLUE, ORANGE, GREEN, PINK, AMBER, SKY, SLATE, _ = PALETTE
LOG_AXIS = {"type": "log", "dtick": 1, "exponentformat": "none", "tickformat": "~g"}

_AXES = dict(zip("xyz", PALETTE, strict=False))
_MODE_COLOURS = {"nominal": GREEN, "acquisition": SKY, "detumble": AMBER, "safe": RED}
_SENSOR_LANES = {"faulty": SLATE, "flagged": RED, "isolated": AMBER}
_RPM = 60.0 / math.tau


class Histories:
    """Reads the telemetry once. Each `add_` method then adds a section to a page."""

    def __init__(self, run: StoredRun) -> None:
        self._run = run
        found = digest(run, _curves(run), _lanes(run))
        self._curves, self._spans = found.curves, found.spans
        origin = f"{run.scenario.orbit.epoch:%Y-%m-%d %H:%M:%S} UTC"
        eclipses = () if run.is_log else found.spans["eclipse"]
        self._charts = TimeCharts(run.duration_s, origin, eclipses, as_points=run.is_log)

    def add_errors(self, page: Page) -> None:
        charts, curves = self._charts, self._curves
        page.heading("Errors")
        page.paragraph(
            "Drag across a plot to zoom, and all the others follow. Double-click to go back."
            + " Grey bands are eclipses." * charts.is_shaded
        )
        errors = [
            charts.line(curves["pointing"], "pointing error", ORANGE),
            charts.line(curves["estimation"], "estimation error", BLUE),
        ]
        panels = [Panel("Error, °", errors, 290, LOG_AXIS)]
        if len(self._spans["any flagged"]):
            panels.append(charts.lanes([("a reading flagged", self._spans["any flagged"], RED)]))
        if "margin" in curves:
            lines = [charts.line(curves["margin"], "margin", GREEN), charts.level(0.0, "cone")]
            panels.append(Panel("Keep-out\nmargin, °", lines, 110))
        self._plot(
            page,
            panels,
            "The angle from the true attitude to the estimated and to the commanded one. Pointing "
            "error jumps whenever the target changes, and leaves out a roll that is free.",
        )
        self._plot(
            page,
            [self._against_sigma(axis) for axis in _AXES],
            "Estimation error about each body axis. An honest filter keeps it inside the band of "
            "its own 3σ. The scale leaves out rare peaks, which the plot above shows.",
        )

    def add_estimate(self, page: Page) -> None:
        """Chart the estimate of a log, which has no truth to measure errors from."""
        page.heading("Estimate")
        page.paragraph("Drag across a plot to zoom, and all the others follow.")
        panels = [Panel("Filter's 3σ, °", self._by_axis("sigma"), axis=LOG_AXIS | {"dtick": "D2"})]
        caption = "How well the filter believes that it knows the attitude, about each body axis."
        caption += " At 180° it does not know."
        if "onboard" in self._curves:
            line = self._charts.line(self._curves["onboard"], "from on-board estimate", PINK)
            panels.append(Panel("Difference, °", [line], 160))
            caption += " Below, the angle between its estimate and the one in the log."
        self._plot(page, panels, caption)
        add_smoothed(page, self._run, self._charts)

    def add_timeline(self, page: Page) -> None:
        scenario = self._run.scenario
        colours = {"eclipse": GREY} | {f"{m} mode": c for m, c in _MODE_COLOURS.items()}
        colours |= {f"target {name}": BLUE for name in scenario.pointing_names}
        for name, (state, colour) in itertools.product(
            scenario.sensor_names, _SENSOR_LANES.items()
        ):
            colours[f"{name} {state}"] = colour
        spans = dict(self._spans)
        for name in (name for name in scenario.devices if name not in scenario.sensors):
            colours |= {f"{name} faulty": SLATE, f"{name} failed": RED}
            spans[f"{name} faulty"] = self._injected(name)
        lanes = [(key, spans[key], c) for key, c in colours.items() if len(spans.get(key, ()))]
        if lanes:
            page.heading("Timeline")
            self._plot(
                page,
                [self._charts.lanes(lanes)],
                "Faulty is the simulator's truth. "
                * (not self._run.is_log)
                + "Flagged, isolated and failed are flight code's judgement. Empty rows are left "
                "out, and bars closer than a pixel are joined.",
            )

    def add_residuals(self, page: Page) -> None:
        charts, scenario = self._charts, self._run.scenario
        page.heading("Residuals")
        panels, strengths = [], []
        for name in scenario.sensor_names:
            passed, flagged = self._curves[f"{name} passed"], self._curves[f"{name} flagged"]
            if np.isfinite(passed.y).any() or np.isfinite(flagged.y).any():
                traces = [
                    charts.points(self._peaks(passed), "passed", BLUE),
                    charts.points(self._peaks(flagged), "flagged", RED),
                    charts.level(scenario.fdir.gate_sigma, "gate"),
                ]
                highest = np.nanmax(np.r_[passed.y, flagged.y, 2.0 * scenario.fdir.gate_sigma])
                decades = [-0.6, min(math.log10(highest), 9.0) + 0.2]
                axis = LOG_AXIS | {"range": decades}
                panels.append(Panel(f"{shortened(name, 16)}\nσ", traces, 90, axis))
            if f"{name} strength" in self._curves:
                traces = [
                    charts.points(self._curves[f"{name} strength"], "in range", BLUE),
                    charts.points(self._curves[f"{name} wild"], "out of range", RED),
                    charts.level(1.0, "IGRF"),
                ]
                strengths.append(Panel(f"{shortened(name, 16)}\n/ IGRF", traces, 170))
        self._plot(
            page,
            panels,
            "How far each reading is from the filter's expectation, in standard deviations. Where "
            "readings are too many to draw, the larger ones are shown. One that fails the basic "
            "checks has no residual, and shows in the timeline.",
        )
        self._plot(
            page,
            strengths,
            "Measured field strength over the modelled one. This needs no attitude and no "
            "mounting: a wild reading is the sensor's own, unless the orbit is wrong.",
        )

    def add_suspects(self, page: Page) -> None:
        add_suspects(page, self._run, self._charts)

    def add_calibration(self, page: Page) -> None:
        add_calibration(page, self._run, self._charts)

    def add_motion(self, page: Page) -> None:
        is_log = self._run.is_log
        wheels = [
            (name, colour)
            for name, colour in zip(self._run.scenario.wheel_names, itertools.cycle(PALETTE))
            if np.isfinite(self._curves[f"{name} speed"].y).any()
        ]
        page.heading("Rates and wheels" if wheels else "Rates")
        rates = Panel("Body rate, °/s", self._by_axis("rate"))
        self._plot(page, [rates], "As estimated." if is_log else "The true rates, in body axes.")
        titles = {"speed": "Speed, rpm"} | ({} if is_log else {"torque": "Torque, mN m"})
        if wheels and not is_log and f"{wheels[0][0]} friction" in self._curves:
            titles["friction"] = "Dry friction,\nas learned, mN m"
        panels = [
            Panel(title, [self._charts.line(self._curves[f"{n} {key}"], n, c) for n, c in wheels])
            for key, title in titles.items()
            if wheels
        ]
        self._plot(page, panels, self._wheel_caption() if wheels else "")

    def _plot(self, page: Page, panels: list[Panel], caption: str) -> None:
        if panels:
            page.plot(self._charts.figure(*panels), caption, link="time")

    def _by_axis(self, key: str) -> list[dict[str, object]]:
        return [
            self._charts.line(self._curves[f"{key} {axis}"], axis.upper(), colour)
            for axis, colour in _AXES.items()
        ]

    def _against_sigma(self, axis: str) -> Panel:
        error, bound = self._curves[f"error {axis}"], self._curves[f"sigma {axis}"]
        traces = [self._charts.band(bound, "±3σ"), self._charts.line(error, "error", BLUE)]
        sizes = np.nan_to_num(np.abs(error.y), nan=180.0), np.nan_to_num(bound.y, nan=180.0)
        reach = min(1.3 * max(np.quantile(sizes[0], 0.99), np.quantile(sizes[1], 0.9)), 190.0)
        return Panel(f"About {axis.upper()}, °", traces, 130, {"range": [-reach, reach]})

    def _peaks(self, curve: Curve) -> Curve:
        """The higher half of a thinned curve: as points, the lows would look like a second band."""
        if len(curve.y) == self._run.rows:
            return curve
        padded = np.pad(np.nan_to_num(curve.y, nan=0.0), 1)
        is_peak = (curve.y >= padded[:-2]) & (curve.y >= padded[2:])
        return Curve(curve.t_s[is_peak], curve.y[is_peak])

    def _injected(self, target: str) -> Floats:
        end_s = self._run.duration_s
        spans = [
            (fault.start_s, min(fault.start_s + (fault.duration_s or math.inf), end_s))
            for fault in self._run.scenario.faults
            if fault.target == target and fault.start_s < end_s
        ]
        return np.reshape(spans, (-1, 2))

    def _wheel_caption(self) -> str:
        scenario = self._run.scenario
        momenta, inertias = map(scenario.wheels.each, ("max_momentum_n_m_s", "inertia_kg_m2"))
        fastest = [
            np.max(np.nan_to_num(np.abs(self._curves[f"{name} speed"].y)))
            for name in scenario.wheel_names
        ]
        used = fastest / (_RPM * np.divide(momenta, inertias))
        busiest = scenario.wheel_names[int(used.argmax())]
        return f"The wheel nearest its limit, {busiest}, reached {used.max():.0%} of top speed."


def _curves(run: StoredRun) -> dict[str, Series]:
    def scaled(column: str, factor: float) -> Series:
        return Series((column,), functools.partial(np.multiply, factor))

    degrees, rates = math.degrees(1.0), "est" if run.is_log else "true"
    curves = {
        "estimation": Series(("estimation_error_deg",)),
        "pointing": Series(("pointing_error_deg",)),
        "margin": Series(("keep_out_margin_deg",)),
        "onboard": Series(("onboard_difference_deg",)),
    }
    for axis in _AXES:
        curves[f"error {axis}"] = scaled(f"est_error_{axis}_rad", degrees)
        curves[f"sigma {axis}"] = Series((f"est_sigma_{axis}_rad",), _three_sigma_deg)
        curves[f"rate {axis}"] = scaled(f"{rates}_w{axis}_rad_s", degrees)
    for name in run.scenario.wheel_names:
        curves[f"{name} speed"] = scaled(f"{name}_speed_rad_s", _RPM)
        curves[f"{name} torque"] = scaled(f"{name}_command_n_m", 1e3)
        curves[f"{name} friction"] = scaled(f"{name}_friction_n_m", 1e3)
    gate = run.scenario.fdir.gate_sigma
    for name in run.scenario.sensor_names:
        judged = (f"{name}_test_ratio", f"{name}_flagged")
        curves[f"{name} passed"] = Series(judged, functools.partial(_sigmas, gate, False))
        curves[f"{name} flagged"] = Series(judged, functools.partial(_sigmas, gate, True))
        field = (f"{name}_strength_ratio", f"{name}_reason")
        curves[f"{name} strength"] = Series(field, functools.partial(_strength, False))
        curves[f"{name} wild"] = Series(field, functools.partial(_strength, True))
    return curves


def _three_sigma_deg(sigma_rad: Floats) -> Floats:
    return np.minimum(3.0 * np.degrees(sigma_rad), 180.0)


def _sigmas(gate: float, wanted: bool, ratio: Floats, flagged: NDArray[np.bool_]) -> Floats:
    return np.where((flagged == wanted) & (ratio > 0.0), gate * np.sqrt(ratio), np.nan)


def _strength(wild: bool, ratio: Floats, reason: NDArray[np.str_]) -> Floats:
    return np.where((reason == "out_of_range") == wild, ratio, np.nan)


def _lanes(run: StoredRun) -> dict[str, Series]:
    scenario = run.scenario
    flags = tuple(f"{name}_flagged" for name in scenario.sensor_names)
    lanes = {
        "eclipse": Series(("model_sunlit" if run.is_log else "sunlit",), np.logical_not),
        "any flagged": Series(flags, lambda *each: np.any(each, axis=0)),
    }
    for mode in () if run.is_log else (each.name.lower() for each in Mode):
        lanes[f"{mode} mode"] = Series(("mode",), functools.partial(np.equal, mode))
    for name in () if run.is_log else scenario.pointing_names:
        lanes[f"target {name}"] = Series(("target",), functools.partial(np.equal, name))
    for name, state in itertools.product(scenario.sensor_names, _SENSOR_LANES):
        lanes[f"{name} {state}"] = Series((f"{name}_{state}",))
    for name in scenario.wheel_names:
        lanes[f"{name} failed"] = Series((f"{name}_failed",))
    return lanes
