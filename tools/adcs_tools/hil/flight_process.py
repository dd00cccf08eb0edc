"""Put a flight process together from a scenario, and run it until it is told to stop."""

import contextlib
import functools
import hashlib
import os
import signal
import sys
import threading
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import platformdirs

from adcs.errors import InputError
from adcs.executive.computer import Checkpoints, Computer, rehearse
from adcs.executive.drivers import Driver
from adcs.executive.load import Uploads
from adcs.executive.loop import Executive
from adcs.executive.system import RealTime, request_real_time
from adcs.link.packets import read_key
from adcs.link.sessions import Listener
from adcs.link.wires import open_wire
from adcs_tools import terminal
from adcs_tools.hil.loading import flight_load
from adcs_tools.precompile import precompile
from sim.onboard.plug_ins import import_file
from sim.scenario.schema import Scenario
from sim.scenario.software import PLUG_IN_MARK


class Setup(NamedTuple):
    url: str | None
    key_file: Path | None
    driver: str | None
    from_epoch: bool
    checkpoints: Checkpoints
    real_time: RealTime
    attached: bool  # to a harness that started it, and with which it must end


def default_checkpoint(connection: str | None) -> Path:
    """One for each link or driver, so that two flight processes do not share a file."""
    name = hashlib.sha256(str(connection).encode()).hexdigest()[:12]
    return platformdirs.user_state_path("adcs-runtime") / f"{name}.checkpoint"


def run_flight_process(scenario: Scenario, setup: Setup) -> dict[str, Any]:
    key, listener = read_key(setup.key_file), None
    make_driver = _driver_class(setup.driver) if setup.driver is not None else None
    if setup.attached:
        threading.Thread(target=_end_with_standard_input, daemon=True).start()
    with contextlib.ExitStack() as cleanup:
        if setup.url is not None:
            listener = Listener(open_wire(setup.url, has_key=bool(key), listen=True), key)
            cleanup.callback(listener.close)
        loader = functools.partial(flight_load, scenario)
        precompile(functools.partial(_rehearse, scenario))
        with terminal.progress("Preparing", 1):
            computer = Computer(loader, setup.checkpoints)
        cleanup.callback(computer.journal.flush)
        executive = Executive(computer, listener)
        if make_driver:
            driver: Driver = make_driver(scenario)
            executive.attach(driver, setup.from_epoch)
            for warning in (scenario if setup.from_epoch else _as_of_now(scenario)).warnings:
                terminal.warn(warning)
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(number) != signal.SIG_IGN or number != signal.SIGHUP:  # nohup
                signal.signal(number, lambda *_: executive.stop())
        for refusal in request_real_time(setup.real_time):
            computer.journal.say(refusal)
        if listener:
            listener.discard_backlog()
        computer.journal.say(
            f"Ready: {scenario.name} at {scenario.rate_hz:g} Hz on {setup.driver or setup.url}\n"
            f"Digests: {b''.join(computer.digests).hex()}\n"
            f"Checkpoint: {setup.checkpoints.path}"
        )
        executive.fly()
        return executive.report()


def _rehearse(scenario: Scenario) -> None:
    rehearse(flight_load(scenario, Uploads()))


def _as_of_now(scenario: Scenario) -> Scenario:
    elements_epoch = scenario.orbit.elements.epoch
    return scenario.changed(
        {"orbit.epoch": datetime.now(UTC), "orbit.elements_epoch": elements_epoch}
    )


def _driver_class(spec: str) -> Any:
    file, _, name = spec.rpartition(":")
    if PLUG_IN_MARK not in spec:
        raise InputError(f"--driver {spec}: write FILE.py:CLASS")
    found = getattr(import_file("--driver", Path(file)), name, None)
    if not all(callable(getattr(found, method, None)) for method in ("read", "write")):
        raise InputError(f"--driver: {file} needs a class {name} with the methods read and write")
    return found


def _end_with_standard_input() -> None:
    while os.read(sys.stdin.fileno(), 1024):
        pass
    os.kill(os.getpid(), signal.SIGTERM)
