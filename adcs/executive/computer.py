"""The flight step with all that it needs between cycles: state, ephemeris and checkpoints."""

import hashlib
import math
import time
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from adcs.compiled.entry import entry_point
from adcs.compiled.plain import restore, snapshot
from adcs.compiled.records import Floats, memory_of
from adcs.errors import InputError
from adcs.estimation.ekf import Guess, forget
from adcs.estimation.tachometers import recall_speeds
from adcs.executive import essentials, first_format
from adcs.executive.checkpoint import (
    Checkpoint,
    DamagedError,
    prepare_path,
    read_checkpoint,
    set_aside,
    write_checkpoint,
)
from adcs.executive.journal import Journal, Notice
from adcs.executive.load import Load, Loader, Uploads, code_of, layout_of, resized
from adcs.executive.worker import Worker
from adcs.flight.narration import pointing_names
from adcs.flight.orders import Order, obey
from adcs.flight.step import State, new_state, step
from adcs.flight.telemetry import new_telemetry, record_step
from adcs.models.ephemeris import Ephemeris, window_index
from adcs.models.window import Window
from adcs.signals import Commands, Readings
from adcs.state import FlightState

_LEAST_WALL_S_BETWEEN_CHECKPOINTS = 0.1  # lockstep would otherwise write hundreds a second


class Checkpoints(NamedTuple):
    path: Path
    every_s: float = 10.0  # of flight time


class Effort(NamedTuple):
    """What the flight step believes that the actuators are doing."""

    wheel_torques_n_m: Floats | float = 0.0
    dipole_a_m2: Floats | float = 0.0


class Computer:
    """Making one compiles the step and runs it once, so that the first real cycle is not slow."""

    def __init__(self, loader: Loader, checkpoints: Checkpoints) -> None:
        self.loader, self._checkpoints = loader, checkpoints
        prepare_path(checkpoints.path)
        self.load = self._first_load = loader(Uploads())
        self.digests = self.load.digests()
        self.journal = Journal(self.load.sensor_names, pointing_names(self.load.parameters.config))
        self.period_s = self.load.parameters.config.period_s
        self.readings, self.commands = Readings(), Commands()
        self.telemetry = new_telemetry(self.load.parameters.config, rows=1)
        self.state = new_state(self.load.parameters)
        self.layout = layout_of(self.load.parameters, self.state)
        self.code = code_of(self.load.parameters, self.state)
        self.uploads, self.next_step = Uploads(), 0
        self.origin_unix_s = self.boot_unix_s = 0.0
        self._run, self._identity, self._just_resumed = 0, "", False
        self._disk, self._navigator = Worker("checkpoints"), Worker("ephemeris")
        self._saving: Future[None] | None = None
        self._save_at_s = self._save_at_wall_s = 0.0
        self._step, self._record_step = rehearse(self.load)

    def time_of(self, step_number: int) -> float:
        """Divided as the simulator divides it: multiplying by the period rounds differently."""
        return step_number / self.load.rate_hz

    @property
    def time_s(self) -> float:
        return self.time_of(self.next_step)

    def begin(self, run: int, time_s: float | None, guess: Guess) -> bool:
        """Resume this run from its checkpoint if there is a sound one, and say whether there was.

        `time_s` is the present, if known. The caller must `aim` before the first cycle.
        """
        self._finish_saving()
        self._run = run
        self._identity = hashlib.sha256(f"{run} {self.digests} {self.layout}".encode()).hexdigest()
        self.load, self.uploads, self.next_step = self._first_load, Uploads(), 0
        self.state = new_state(self.load.parameters, guess)
        self._save_at_s = -math.inf
        self.zero_commands()
        notice, detail = Notice.COLD_START, ""
        try:
            checkpoint = read_checkpoint(self._checkpoints.path)
            if checkpoint and self._resume(checkpoint, time_s):
                notice, detail = Notice.WARM_RESTART, f"of {self.state.flight.time_s:g} s"
                if checkpoint.identity != self._identity:
                    detail += ", which another release wrote"
                if time_s is not None and self.is_past(time_s):
                    self.start_afresh(round(time_s * self.load.rate_hz), guess)
                    detail += ", which is still to come: its calibration and telecommands are kept"
        except (DamagedError, InputError) as error:
            notice, detail = Notice.CHECKPOINT_DAMAGED, str(error)
            set_aside(self._checkpoints.path)
        self.journal.note(self.state.flight.time_s if time_s is None else time_s, notice, detail)
        self._just_resumed = notice == Notice.WARM_RESTART
        return self._just_resumed

    def is_past(self, time_s: float) -> bool:
        """The state has seen a later time, and the step's clock never runs backwards."""
        return time_s < self.time_of(self.next_step - 1)

    def start_afresh(self, next_step: int, guess: Guess) -> None:
        """Keep only the calibration and what the ground has sent. The caller must then `aim`."""
        kept = essentials.essentials_of(self.load, self.state.flight)
        kept["failed_wheels"] = []
        self.state = new_state(self.load.parameters, guess)
        essentials.carry_over(kept, self.load, self.state.flight)
        self.next_step = next_step
        self.save_soon()

    def _resume(self, checkpoint: Checkpoint, time_s: float | None) -> bool:
        """Resume from a checkpoint's bytes, else its essentials. False if it is not this run's."""
        is_exact = checkpoint.identity == self._identity
        kept = None if is_exact else self._from_another_release(checkpoint, time_s)
        if not (is_exact or kept):
            return False
        load = self.load if checkpoint.uploads == self.uploads else self.loader(checkpoint.uploads)
        state = new_state(load.parameters)
        if code_of(load.parameters, state) != self.code:
            raise InputError("its uploads need other compiled code or memory in this release")
        if kept is None:
            restore(_remembered(state), checkpoint.state)
        elif any(essentials.is_on_orbit_of(kept, each) for each in (load, self.load)):
            essentials.resume(kept, load, state.flight)
        else:
            return False
        self.load, self.uploads, self.state = load, checkpoint.uploads, state
        self.next_step, self.origin_unix_s = checkpoint.next_step, checkpoint.origin_unix_s
        self.boot_unix_s = checkpoint.boot_unix_s
        return True

    def _from_another_release(
        self, checkpoint: Checkpoint, time_s: float | None
    ) -> essentials.Essentials | None:
        """Within one release, another identity means other parameters, and so another run."""
        run, kept = checkpoint.run, checkpoint.essentials
        if kept is None:
            run = first_format.run_of(checkpoint, self.load, self._run, time_s)
            kept = first_format.decode(checkpoint, self.load)
        if run != self._run or checkpoint.release == self.load.release or kept is None:
            return None
        return kept if essentials.has_hardware_of(kept, self.load) else None

    def aim(self, step_number: int) -> None:
        """Fill the ephemeris for a step now, and wait for it. Not for use between timed cycles."""
        index = window_index(self.time_of(step_number))
        self._use_window(index, window_of(self.load.ephemeris, index))

    def adopt(
        self, load: Load, uploads: Uploads, index: int, window: Window, supervisor: Any
    ) -> None:
        """Fly on with other parameters or another orbit, whose window `index` is ready."""
        essentials.refit(self.load, load, self.state.flight)
        self.state = self.state._replace(supervisor=resized(self.state.supervisor, supervisor))
        self.load, self.uploads = load, uploads
        self._use_window(index, window)

    def forget_readings(self) -> None:
        memory_of(self.readings)[...] = 0
        self.readings.wheel_speeds_rad_s[:] = math.nan

    def zero_commands(self) -> None:
        memory_of(self.commands)[...] = 0

    def effort(self) -> Effort:
        flight = memory_of(self.state.flight)
        return Effort(flight["wheels"]["command_n_m"].copy(), flight["dipole_a_m2"].copy())

    def assume(self, effort: Effort) -> None:
        """Say what the actuators really did, so that no wheel is blamed for a command it missed."""
        flight = memory_of(self.state.flight)
        flight["wheels"]["command_n_m"], flight["dipole_a_m2"] = effort

    def cycle(self, step_number: int, may_wait: bool) -> None:
        """Turn `readings` into `commands` and `telemetry`."""
        parameters = self.load.parameters
        self.readings.time_s = time_s = self.time_of(step_number)
        if self._just_resumed and step_number > self.next_step:
            self.assume(Effort())
            self.state.flight.wheels.array["measured"] = False  # nor is the gap taken for drag
        self._just_resumed = False
        if window_index(time_s) != self._window_index:
            self._change_window(window_index(time_s), may_wait)
        self._step(parameters, self.state, self.readings, self.commands)
        self._record_step(parameters.config, self.state.flight, self.readings, self.telemetry, 0)
        self.journal.copy(self.state.flight.log)
        self.next_step = step_number + 1

    def _change_window(self, index: int, may_wait: bool) -> None:
        """A window that is not ready is an event of the step, never a late cycle."""
        if index != self._next_index:
            self._fill_ahead(index)
        if may_wait or self._next_window.done():
            self._use_window(index, self._next_window.result())

    def _use_window(self, index: int, window: Window) -> None:
        self.state, self._window_index = self.state._replace(window=window), index
        self._fill_ahead(index + 1)

    def _fill_ahead(self, index: int) -> None:
        ephemeris, self._next_index = self.load.ephemeris, index
        self._next_window = self._navigator.submit(lambda: window_of(ephemeris, index))

    def save_soon(self) -> None:
        self._save_at_s = self._save_at_wall_s = -math.inf

    def save_if_due(self) -> None:
        """The loop only copies the state. While the disk is still busy, the next one waits."""
        time_s = self.time_s
        if time_s < self._save_at_s or time.monotonic() < self._save_at_wall_s:
            return
        if self._saving and not self._saving.done():
            return
        self._finish_saving()
        self._save_at_s = time_s + self._checkpoints.every_s
        self._save_at_wall_s = time.monotonic() + _LEAST_WALL_S_BETWEEN_CHECKPOINTS
        state = snapshot(_remembered(self.state))
        run = self._identity, self.next_step, self.origin_unix_s
        load, path = self.load, self._checkpoints.path
        saved = Checkpoint(*run, self.uploads, state, self.boot_unix_s, self._run, load.release)
        self._saving = self._disk.submit(lambda: write_checkpoint(path, _named(load, saved)))

    def save_and_wait(self) -> None:
        self._finish_saving()
        self.save_soon()
        self.save_if_due()
        self._finish_saving()

    def _finish_saving(self) -> None:
        if self._saving and (error := self._saving.exception()):
            self.journal.note(self.time_s, Notice.CHECKPOINT_FAILED, str(error))
        self._saving = None


def rehearse(load: Load) -> tuple[Callable[..., None], Callable[..., None]]:
    """Compile `step` and `record_step`, run them once on a spare state, and return them."""
    parameters, readings = load.parameters, Readings()
    state = new_state(parameters)._replace(window=window_of(load.ephemeris, 0))
    stepping = parameters, state, readings, Commands()
    recording = parameters.config, state.flight, readings, new_telemetry(parameters.config, 1), 0
    compiled_step, compiled_record = (
        entry_point(step, *stepping),
        entry_point(record_step, *recording),
    )
    compiled_step(*stepping)
    compiled_record(*recording)
    forget(parameters.config, state.flight.filter, 0, 0)  # for an upload, between cycles
    recall_speeds(parameters.config, state.flight)
    obey(parameters.config, state.flight, Order())
    return compiled_step, compiled_record


def window_of(ephemeris: Ephemeris, index: int) -> Window:
    window = Window()
    ephemeris.fill(window, index)
    return window


def _named(load: Load, checkpoint: Checkpoint) -> Checkpoint:
    flight = FlightState.over(np.frombuffer(checkpoint.state, FlightState.dtype, 1).reshape(()))
    return checkpoint._replace(essentials=essentials.essentials_of(load, flight))


def _remembered(state: State) -> tuple[object, ...]:
    return state.flight, state.law, state.supervisor
