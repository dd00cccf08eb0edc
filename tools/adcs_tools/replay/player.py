"""Play recordings to one flight computer, keeping its ephemeris filled."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from adcs.compiled import Table
from adcs.compiled.plain import restore, snapshot
from adcs.events import Event
from adcs.flight.narration import describe, pointing_names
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
        changes_s: Sequence[float] = (),
    ) -> None:
        """`changes_s` are the times within a window at which the ephemeris becomes another."""
        self._changes_s = changes_s
        self.config = parameters.config
        self._parameters, self._state = parameters, state
        self._names, self._ephemeris_at = sensor_names, ephemeris_at
        self._pointings = pointing_names(self.config)
        self._memory = (state.flight, state.law, state.supervisor)
        self._signals = (Readings(), Commands())
        self._events = Table(Event, EVENT_ROOM)

    def compile(self) -> None:
        empty = new_recording(self.config, 0)
        self._step(empty, new_telemetry(self.config, 0), (0, 0))

    def play(
        self, recording: Recording, restarts: Mapping[int, State] | None = None
    ) -> tuple[Telemetry, list[dict[str, Any]]]:
        """Telemetry and events. At each row in `restarts`, flight code starts from that state."""
        times_s = recording.moments.array["time_s"]
        telemetry = new_telemetry(self.config, len(times_s))
        new_windows = 1 + np.flatnonzero(np.diff(np.floor(times_s / WINDOW_S)))
        restarts, events = restarts or {}, []
        changes = [row for row in np.searchsorted(times_s, self._changes_s) if row < len(times_s)]
        starts = sorted({0, *restarts, *new_windows.tolist(), *map(int, changes)})
        for row, end in zip(starts, [*starts[1:], len(times_s)], strict=True):
            if fresh := restarts.get(row):
                restore(self._memory, snapshot((fresh.flight, fresh.law, fresh.supervisor)))
            self._ephemeris_at(times_s[row]).cover(self._state.window, times_s[row])
            while row < end:
                row, count = self._step(recording, telemetry, (row, end))
                events += [
                    describe(self._events[i], self._names, self._pointings) for i in range(count)
                ]
        return telemetry, events

    def _step(
        self, recording: Recording, telemetry: Telemetry, rows: tuple[int, int]
    ) -> tuple[int, int]:
        return replay_rows(
            recording, self._parameters, self._state, self._signals, telemetry, self._events, rows
        )
