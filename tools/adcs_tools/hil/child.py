"""The harness's own flight process, on a pseudo-terminal."""

import subprocess
import sys
import tempfile
from pathlib import Path

from adcs.link.sessions import LinkError
from sim.scenario.schema import Scenario
from sim.scenario.writing import scenario_text

_MAX_RESTARTS = 5
_EXIT_S = 5.0


class Child:
    """Like a service manager, this starts the process again if something stops it."""

    def __init__(self, scenario: Scenario, url: str, key_file: Path | None, python: Path | None):
        self._folder = tempfile.TemporaryDirectory(prefix="adcs-hil-")
        folder = Path(self._folder.name)
        (folder / "scenario.toml").write_text(scenario_text(scenario), encoding="utf-8")
        self._log = folder / "log"
        self._command = [
            *(python or sys.executable, "-m", "adcs_tools", "fly", folder / "scenario.toml"),
            *("--link", url, "--checkpoint", folder / "checkpoint", "--attached"),
            *(("--key-file", key_file) if key_file else ()),
        ]
        self._restarts = 0
        self._process = self._spawn()

    def keep_alive(self) -> None:
        status = self._process.poll()
        if status is None:
            return
        if status > 0 or self._restarts == _MAX_RESTARTS:
            last_words = "\n".join(self._log.read_text(errors="replace").splitlines()[-15:])
            raise LinkError(f"the flight process ended with status {status}:\n{last_words}")
        self._process.communicate()
        self._restarts += 1
        self._process = self._spawn()

    def close(self) -> None:
        self._process.terminate()
        try:
            self._process.communicate(timeout=_EXIT_S)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.communicate()
        self._folder.cleanup()

    def _spawn(self) -> "subprocess.Popen[bytes]":
        """Start the flight process in its own session, so that Ctrl-C reaches only the harness."""
        with self._log.open("ab") as log:
            return subprocess.Popen(
                self._command, stdin=subprocess.PIPE, stdout=log, stderr=log, start_new_session=True
            )
