"""Fly a library through one flipped bit, under a task that saves often and restarts if it must."""

import contextlib
from typing import NamedTuple

import numpy as np

from adcs.compiled.plain import restore, snapshot
from adcs.standalone.functions import Status
from adcs_tools.pil.loop import LibraryLoop
from adcs_tools.pil.program import CrashError, Processor, Program
from sim.results.columns import Chunk
from sim.scenario.schema import Scenario

POINTING_DEG = 5.0
_MOMENTS = 24  # of the first orbit, at which a bit may flip
_AFTER_S, _LAST_S = 1500.0, 300.0
_SAVE_STEPS = 250
_PATIENCE_S = 20.0  # of the watchdog
_MENDED = {"parameters_restored", "state_rebuilt", "state_lost"}


class Outcome(NamedTuple):
    pointing: bool  # in nominal mode and within `POINTING_DEG`, for most of the last minutes
    noticed: bool
    restarted: bool
    boot_loop: bool  # it failed again after its restart


class _Moment(NamedTuple):
    steps: int
    truth: bytes
    checkpoint: bytes


class Campaign:
    """Making one flies an orbit with no upset. Each trial goes on from a moment of that flight."""

    def __init__(self, scenario: Scenario, program: Program) -> None:
        self._scenario, self._program = scenario, program
        self._moments: list[_Moment] = []
        orbit = scenario.changed({"duration_s": scenario.orbit.elements.period_s})
        with contextlib.closing(Processor(program)) as processor:
            processor.init()
            loop = LibraryLoop(orbit, processor)
            for _ in loop.chunks(orbit.steps // _MOMENTS):
                truth = loop.simulator.truth
                self._moments.append(_Moment(truth.steps, snapshot(truth), processor.save()[1]))

    def fly(self, bit: int, dice: np.random.Generator) -> Outcome:
        """In half of the trials a checkpoint is made straight after the flip, before any step."""
        moment, rate_hz = self._moments[dice.integers(len(self._moments))], self._scenario.rate_hz
        scenario = self._scenario.changed({"duration_s": moment.steps / rate_hz + _AFTER_S})
        with contextlib.closing(_Task(self._program, moment.checkpoint)) as task:
            loop = LibraryLoop(scenario, task)
            restore(loop.simulator.truth, moment.truth)
            task.flip(bit)
            task.steps_to_save = int(dice.integers(2)) * _SAVE_STEPS
            try:
                chunks = list(loop.chunks())
            except CrashError:
                return Outcome(False, False, True, True)
        noticed = any(event["event"] in _MENDED for chunk in chunks for event in chunk.events)
        return Outcome(ends_pointing(chunks, rate_hz), noticed, task.restarted, False)


def ends_pointing(chunks: list[Chunk], rate_hz: float) -> bool:
    """Most of the time, since a slew at sunrise or sunset may fall in those minutes."""

    def last(name: str) -> np.ndarray:
        return np.concatenate([each.columns[name] for each in chunks])[-round(_LAST_S * rate_hz) :]

    error_deg = np.maximum(last("boresight_error_deg"), last("pointing_error_deg"))
    return bool(np.mean((error_deg < POINTING_DEG) & (last("mode") == "nominal")) > 0.5)


class _Task(Processor):
    """A crash, a hang or a refused step costs one restart, from the latest checkpoint."""

    def __init__(self, program: Program, checkpoint: bytes) -> None:
        self._program, self._checkpoint = program, checkpoint
        self.restarted, self.steps_to_save = False, 0
        self._boot()

    def _boot(self) -> None:
        super().__init__(self._program, _PATIENCE_S)
        if self.restore(self._checkpoint) != Status.OK:
            self.init()

    def step(self, readings: bytes, answer_bytes: int) -> bytes:
        try:
            return self._save_and_step(readings, answer_bytes)
        except CrashError:
            if self.restarted:
                raise
        self.restarted = True
        self.close()
        self._boot()
        return self._save_and_step(readings, answer_bytes)

    def _save_and_step(self, readings: bytes, answer_bytes: int) -> bytes:
        if self.steps_to_save == 0:
            status, checkpoint = self.save()
            self.steps_to_save = _SAVE_STEPS
            if status == Status.OK:
                self._checkpoint = checkpoint
        self.steps_to_save -= 1
        answer = super().step(readings, answer_bytes)
        if answer[0] != Status.OK:
            raise CrashError(f"adcs_step returned {Status(answer[0]).name}")
        return answer
