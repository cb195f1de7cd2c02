"""The levels of CPU that machine code is made for.

Code is made for a named level, never for the very CPU that compiles it, so it can be copied to other machines.
"""

import functools
import sys
from typing import Any, NamedTuple

import llvmlite.binding as llvm


class Target(NamedTuple):
    architecture: str
    cpu: str  # LLVM's name for the level
    needs: frozenset[str] = frozenset()  # the features that a CPU must have
    tuning: str = ""

    @property
    def name(self) -> str:
        return f"{sys.platform}-{self.architecture if self.cpu == 'generic' else self.cpu}"

    @property
    def triple(self) -> str:
        return f"{self.architecture}-{llvm.get_process_triple().partition('-')[2]}"

    def machine(self) -> Any:
        """A new LLVM target machine, with the settings that Numba gives its own."""
        _initialize_llvm()
        relocation = {"x86": "static", "pow": "pic"}.get(self.architecture[:3], "default")
        return llvm.Target.from_triple(self.triple).create_target_machine(
            self.cpu, self.tuning, opt=3, reloc=relocation, codemodel="jitdefault", jit=True
        )


# The levels of the x86-64 psABI.
_V2 = frozenset(["cx16", "popcnt", "sahf", "sse3", "sse4.1", "sse4.2", "ssse3"])
_V3 = _V2 | {"avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "xsave"}
_V4 = _V3 | {"avx512bw", "avx512cd", "avx512dq", "avx512f", "avx512vl"}

X86_64_V4 = Target("x86_64", "x86-64-v4", _V4, "-prefer-256-bit")  # or LLVM leaves the wide registers unused
X86_64_V3 = Target("x86_64", "x86-64-v3", _V3)
X86_64_V2 = Target("x86_64", "x86-64-v2", _V2)
X86_64 = Target("x86_64", "x86-64")
AARCH64 = Target("aarch64", "generic")


@functools.cache
def _initialize_llvm() -> None:
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()


def _host_features() -> set[str]:
    """The features that the CPU has and the operating system has enabled."""
    try:
        return {feature for feature, is_present in llvm.get_host_cpu_features().items() if is_present}
    except RuntimeError:
        return set()


@functools.cache
def runnable() -> list[Target]:
    """The targets whose code this CPU can run, with the fastest first."""
    architecture = llvm.get_process_triple().partition("-")[0]
    if architecture != "x86_64":
        return [Target(architecture, "generic")]
    features = _host_features()
    return [target for target in (X86_64_V4, X86_64_V3, X86_64_V2, X86_64) if target.needs <= features]
