"""Play recordings to one flight computer, keeping its ephemeris filled."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from adcs.compiled import Table
from adcs.compiled.plain import restore, snapshot
from adcs.events import Event
from adcs.flight.narration import describe
from adcs.flight.step import Parameters, State
from adcs.flight.telemetry import EVENT_ROOM, Telemetry, new_telemetry
from adcs.models.ephemeris import Ephemeris
from adcs.models.window import WINDOW_S
from adcs.signals import Commands, Readings
from adcs_tools.replay.loop import Recording, new_recording, replay_rows


class Player:
    def __init__(
        self,
        parameters: Parameters,
        state: State,
        sensor_names: Sequence[str],
        ephemeris_at: Callable[[float], Ephemeris],
    ) -> None:
        self.config = parameters.config
        self._parameters, self._state = parameters, state
        self._names, self._ephemeris_at = sensor_names, ephemeris_at
        self._memory = (state.flight, state.law, state.supervisor)
        self._cold = snapshot(self._memory)
        self._signals = (Readings(), Commands())
        self._events = Table(Event, EVENT_ROOM)

    def compile(self) -> None:
        empty = new_recording(self.config, 0)
        self._step(empty, new_telemetry(self.config, 0), (0, 0))

    def play(
        self, recording: Recording, restarts: Sequence[int] = ()
    ) -> tuple[Telemetry, list[dict[str, Any]]]:
        """Telemetry and events. At each of the rows in `restarts`, flight code starts cold."""
        times_s = recording.moments.array["time_s"]
        telemetry = new_telemetry(self.config, len(times_s))
        new_windows = 1 + np.flatnonzero(np.diff(np.floor(times_s / WINDOW_S)))
        cold_rows, events = set(restarts), []
        starts = sorted({0, *cold_rows, *new_windows.tolist()})
        for row, end in zip(starts, [*starts[1:], len(times_s)], strict=True):
            if row in cold_rows:
                restore(self._memory, self._cold)
            self._ephemeris_at(times_s[row]).cover(self._state.window, times_s[row])
            while row < end:
                row, count = self._step(recording, telemetry, (row, end))
                events += [describe(self._events[i], self._names) for i in range(count)]
        return telemetry, events

    def _step(
        self, recording: Recording, telemetry: Telemetry, rows: tuple[int, int]
    ) -> tuple[int, int]:
        return replay_rows(
            recording, self._parameters, self._state, self._signals, telemetry, self._events, rows
        )
