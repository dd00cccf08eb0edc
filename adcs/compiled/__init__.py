"""How flight code is compiled: kernels, the records they work on, and ports for plug-ins."""

from adcs.compiled.kernels import inline_kernel, kernel
from adcs.compiled.ports import implements, port
from adcs.compiled.records import Record, Table

__all__ = ["Record", "Table", "implements", "inline_kernel", "kernel", "port"]
