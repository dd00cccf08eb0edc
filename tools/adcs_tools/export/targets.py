"""The processors that a library can be made for, and how the example is built and run on each."""

import platform
import sys
from typing import NamedTuple

from adcs.compiled.objects import Processor
from adcs.errors import InputError


class Target(NamedTuple):
    processor: Processor
    compiler: str
    flags: str = ""
    board: tuple[str, ...] = ()  # further files of the example
    emulator: str = ""


def _linux(processor: Processor, prefix: str, emulator: str) -> Target:
    return Target(processor, f"{prefix}-gcc", "-static", emulator=emulator)


def _bare_metal(cpu: str, features: str, fpu: str, board: str, marker: str = "") -> Target:
    return Target(
        Processor("thumbv7em-unknown-none-eabihf", cpu, features, "static", True, marker),
        "arm-none-eabi-gcc",
        f"-mcpu={cpu} -mthumb -mfpu={fpu} -mfloat-abi=hard --specs=rdimon.specs \\\n"
        "\t-Wl,-z,noexecstack -DMEASURE -T mps2.ld mps2.c",
        ("mps2.c", "mps2.ld"),
        f"qemu-system-arm -M {board} -display none -monitor none -serial none \\\n"
        "\t-semihosting -icount shift=0 -kernel",
    )


_CROSS = {
    "aarch64": _linux(Processor("aarch64-unknown-linux-gnu"), "aarch64-linux-gnu", "qemu-aarch64"),
    "armv7": _linux(
        Processor("armv7-unknown-linux-gnueabihf", features="+vfp3d16,-neon,-d32"),
        "arm-linux-gnueabihf",
        "qemu-arm",
    ),
    "cortex-m4": _bare_metal("cortex-m4", "+vfp4d16sp", "fpv4-sp-d16", "mps2-an386"),
    "cortex-m7": _bare_metal(
        "cortex-m7", "+fp-armv8d16", "fpv5-d16", "mps2-an500", "adcs_needs_double_precision_fpu"
    ),
}


def target_named(name: str) -> Target:
    if name in _CROSS:
        return _CROSS[name]
    if name != "host":
        raise InputError(f"--target: there is no {name!r}; there are host, {', '.join(_CROSS)}")
    if sys.platform != "linux":
        raise InputError(f"--target host needs Linux; from here, choose {', '.join(_CROSS)}")
    return Target(Processor(f"{platform.machine()}-unknown-linux-gnu"), "cc")
