"""From a kernel to an optimised object file for each target."""

import gc
from typing import Any

import llvmlite.binding as llvm

from ..calling import Kernel
from ..targets import Target
from .lowering import ADDRESS_IN_PROCESS, lower

# From the C library. LLVM calls the last only on macOS, whose C library has it.
_IN_EVERY_PROCESS = ("memcpy", "memmove", "memset", "sqrt", "memset_pattern16")


def compile_kernel(
    kernel: Kernel, args: tuple[Any, ...], symbol: str, targets: list[Target], checks_bounds: bool
) -> list[bytes]:
    was_collecting = gc.isenabled()
    gc.disable()  # Numba makes many objects and little garbage: this saves a fifth of the time
    try:
        module = lower(kernel, args, symbol, checks_bounds)
    finally:
        if was_collecting:
            gc.enable()
    return [_object_file(module.clone(), target) for target in targets]


def _object_file(module: Any, target: Target) -> bytes:
    machine = target.machine()
    module.triple = machine.triple
    module.data_layout = str(machine.target_data)
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    tuning.loop_vectorization = True
    tuning.slp_vectorization = False  # as in Numba
    builder = llvm.create_pass_builder(machine, tuning)
    builder.getModulePassManager().run(module, builder)
    _refuse_outside_symbols(module)
    return machine.emit_object(module)


def _refuse_outside_symbols(module: Any) -> None:
    """LLVM aborts the process if it cannot link a symbol, such as one of Numba's helpers where Numba is not loaded."""
    for each in (*module.functions, *module.global_variables):
        is_portable = each.name.startswith("llvm.") and not each.name.startswith("llvm.x86.")
        is_missing = each.is_declaration and not is_portable and each.name not in _IN_EVERY_PROCESS
        if is_missing or each.name.startswith(ADDRESS_IN_PROCESS):
            raise TypeError(f"a kernel must stand alone, but this one needs {each.name}")
