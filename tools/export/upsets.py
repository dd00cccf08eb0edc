"""Flip single bits in a library as it flies, and count the flights that end pointing.

Usage: upsets.py FOLDER [SEED [FLIPS_ANYWHERE FLIPS_IN_PARAMETERS]]
"""

import sys
from collections import Counter
from pathlib import Path

import numpy as np

from adcs_tools.pil.program import built
from adcs_tools.pil.upsets import Campaign
from sim import load_scenario

_LEAST_POINTING = 0.99


def main(folder: Path, seed: int = 0, anywhere: int = 1000, in_parameters: int = 250) -> int:
    scenario = load_scenario(folder / "scenario.toml", {"faults": [], "seed": seed})
    dice, passed = np.random.default_rng(seed), True
    with built(folder) as program:
        campaign, manifest = Campaign(scenario, program), program.manifest
        for place, count, first, size in (
            ("anywhere", anywhere, 0, manifest.ram_bytes),
            ("in the parameters", in_parameters, manifest.block_offset, manifest.block_bytes),
        ):
            tally: Counter[str] = Counter()
            for bit in dice.integers(8 * first, 8 * (first + size), count).tolist():
                outcome = campaign.fly(bit, dice)
                tally.update(name for name, holds in outcome._asdict().items() if holds)
                if outcome.restarted or not outcome.pointing:
                    print(f"bit {bit % 64} of word {bit // 64}: {outcome}")
            print(
                f"{count:,} flips {place}: {tally['pointing']:,} ended pointing, "
                f"{tally['noticed']:,} were noticed and mended, {tally['restarted']:,} needed a "
                f"restart, and {tally['boot_loop']:,} gave a boot loop."
            )
            passed &= tally["pointing"] >= _LEAST_POINTING * count and not tally["boot_loop"]
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), *map(int, sys.argv[2:])))
