"""Fly an orbit with the flight process as aarch64 under qemu, and compare it with the simulator.

Usage: check.py FOLDER [SCENARIO], where prepare.sh has filled FOLDER.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from adcs_tools.hil.run import Setup, run_hil
from sim import load_run, load_scenario, simulate

# Two processors' maths libraries differ in their last bits.
TOLERANCE = 1e-10  # in SI units
COMPARED = ("est_q", "est_w", "torque_", "dipole_")


def main(folder: str, name: str = "reflection") -> int:
    scenario = load_scenario(name)
    with tempfile.TemporaryDirectory() as results:
        setup = Setup(lockstep=True, python=Path(folder, "python").absolute())
        summary = run_hil(scenario, setup, Path(results))
        ours = load_run(results).telemetry
    expected = simulate(scenario).telemetry

    machine = summary["flight_process"]["machine"]
    print(f"{summary['steps']:,} steps of {scenario.name} flown on {machine}")
    passed = machine == "aarch64" and summary["complete"]
    for prefix in COMPARED:
        names = [name for name in expected if name.startswith(prefix)]
        worst = np.max([np.abs(ours[name] - expected[name]) for name in names])
        print(f"{', '.join(names)}: differ by {worst:.1e} at most; {TOLERANCE:.0e} is allowed")
        passed &= bool(worst <= TOLERANCE)
    decisions = [name for name, values in expected.items() if values.dtype.kind != "f"]
    different = sum(np.count_nonzero(ours[name] != expected[name]) for name in decisions)
    print(f"modes, targets and flags: {different} differ; none may")
    print("passed" if passed and not different else "FAILED")
    return 0 if passed and not different else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
