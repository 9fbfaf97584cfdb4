"""The processor that kernels are compiled for. It is a whole family, so that compiled code can be shipped."""

import contextlib
import functools
import platform

_LEVEL_3 = {"avx", "avx2", "bmi1", "bmi2", "f16c", "fma", "abm", "movbe", "xsave"}


@functools.cache
def processor() -> str:
    """By LLVM's name for it."""
    if platform.machine().lower() not in ("x86_64", "amd64"):
        return "generic"
    with contextlib.suppress(OSError), open("/proc/cpuinfo") as lines:
        if _LEVEL_3.issubset(next((line for line in lines if line.startswith("flags")), "").split()):
            return "x86-64-v3"
    return "x86-64-v2"
