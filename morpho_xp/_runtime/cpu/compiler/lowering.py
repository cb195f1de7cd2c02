"""From a kernel's source to unoptimised LLVM IR with a C entry. All use of Numba's private interfaces is here."""

import copy
import functools
import itertools
from typing import Any

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.np.arrayobj import populate_array

from ..calling import MOST_RESULTS, Kernel
from .binding import Binder, configured

ADDRESS_IN_PROCESS = "numba.dynamic.globals"  # the start of the name of a variable that holds one

_WORD = ir.IntType(64)
_NEEDLESS_PASSES = ("InlineClosureLikes", "NopythonRewrites")  # kernels have no closures and no array expressions
# The settings that would change the code. They are all switched off, whatever the user has chosen for other code.
_SETTINGS = (
    "DISABLE_JIT",
    "DEBUG_JIT",
    "DEBUGINFO_DEFAULT",
    "ENABLE_PROFILING",
    "EXTEND_VARIABLE_LIFETIMES",
    "FULL_TRACEBACKS",
    "JIT_COVERAGE",
)


class _UnoptimisedLibrary(JITCodeLibrary):
    """Numba would optimise each function and make machine code of it, although only the whole kernel needs either."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    @property
    def codegen(self) -> Any:
        """Numba would write a pointer into the machine code, which does not exist."""
        codegen = copy.copy(self._codegen)
        codegen.set_env = lambda name, environment: None
        return codegen


class _Compiler(Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _UnoptimisedLibrary(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [each for each in pipeline.passes if each[0].__name__ not in _NEEDLESS_PASSES]
        pipeline.finalize()
        return [pipeline]


class _DistinctArraysCompiler(_Compiler):
    def define_pipelines(self) -> Any:
        self.state.flags.noalias = True
        return super().define_pipelines()


# Without Numba's runtime, kernels cannot allocate, and pay for no reference counts on their arguments.
_njit = functools.partial(numba.njit, error_model="numpy", _nrt=False, no_cfunc_wrapper=True, no_cpython_wrapper=True)


@functools.cache
def _binder(checks_bounds: bool) -> Binder:
    return Binder(functools.partial(_njit, pipeline_class=_Compiler, forceinline=True, boundscheck=checks_bounds))


def lower(kernel: Kernel, args: tuple[Any, ...], symbol: str, checks_bounds: bool) -> Any:
    """An LLVM module for arguments of these types. Its only external function is the entry `symbol`."""
    signature = tuple(map(numba.typeof, args))
    compiler = _DistinctArraysCompiler if kernel.has_distinct_arrays else _Compiler
    with global_compiler_lock:
        numba.config.reload_config()  # or Numba would do it later, over our settings
        with configured(**dict.fromkeys(_SETTINGS, 0), BOUNDSCHECK=int(checks_bounds)):
            decorate = _njit(signature, pipeline_class=compiler, boundscheck=checks_bounds)
            compiled = decorate(_binder(checks_bounds).bound(kernel)).overloads[signature]
            module = llvm.parse_assembly(str(_Entry(compiled, symbol).module))
            module.link_in(compiled.library._get_module_for_linking(), preserve=True)
    for each in (*module.functions, *module.global_variables):
        if not each.is_declaration and each.name != symbol and not each.name.startswith(ADDRESS_IN_PROCESS):
            each.linkage = "private"  # which also keeps Numba's long names out of the object file
    return module


class _Entry:
    """The function ``count = entry(words, results)`` that `calling` describes, in a module of its own."""

    def __init__(self, compiled: Any, symbol: str) -> None:
        self.context = compiled.target_context
        self.module = self.context.create_module(symbol)
        function = ir.Function(self.module, ir.FunctionType(_WORD, [_WORD.as_pointer()] * 2), symbol)
        self.builder = ir.IRBuilder(function.append_basic_block())
        self.words, self.results = function.args
        self.word_numbers = itertools.count()

        kinds, result_kind = compiled.signature.args, compiled.signature.return_type
        callee = self.context.declare_function(self.module, compiled.fndesc)
        arguments = [self._argument(kind) for kind in kinds]
        status, result = self.context.call_conv.call_function(
            self.builder, callee, result_kind, kinds, arguments, attrs=("noinline",)
        )
        count = self._store_result(result_kind, result)
        self.builder.ret(self.builder.select(status.is_ok, _WORD(count), _WORD(-1)))

    def _word_at(self, address: Any, index: int) -> Any:
        pointer = self.builder.inttoptr(address, _WORD.as_pointer()) if address.type == _WORD else address
        return self.builder.load(self.builder.gep(pointer, [_WORD(index)]))

    def _argument(self, kind: Any) -> Any:
        if isinstance(kind, types.BaseTuple):
            return self.context.make_tuple(self.builder, kind, [self._argument(each) for each in kind])
        word = self._word_at(self.words, next(self.word_numbers))
        if isinstance(kind, types.Array):
            return self._array(kind, word)
        if isinstance(kind, types.Float):
            return self.context.cast(self.builder, self.builder.bitcast(word, ir.DoubleType()), types.float64, kind)
        if kind == types.none:
            return self.context.get_dummy_value()
        return self.builder.trunc(word, self.context.get_value_type(kind))

    def _array(self, kind: Any, fields: Any) -> Any:
        array = self.context.make_array(kind)(self.context, self.builder)
        data, _, shape, strides = (self._word_at(fields, index) for index in range(4))
        populate_array(
            array,
            data=self.builder.inttoptr(data, array.data.type),
            shape=[self._word_at(shape, axis) for axis in range(kind.ndim)],
            strides=[self._word_at(strides, axis) for axis in range(kind.ndim)],
            itemsize=self.context.get_abi_sizeof(self.context.get_data_type(kind.dtype)),
            meminfo=None,
        )
        return array._getvalue()

    def _store_result(self, kind: Any, result: Any) -> int:
        if kind == types.none:
            return 0
        is_tuple = isinstance(kind, types.BaseTuple)
        kinds = list(kind) if is_tuple else [kind]
        if len(kinds) > MOST_RESULTS or not all(isinstance(each, types.Integer | types.Boolean) for each in kinds):
            raise TypeError(f"a kernel returns at most {MOST_RESULTS} integers, not {kind}")
        for index, each in enumerate(kinds):
            value = self.builder.extract_value(result, index) if is_tuple else result
            word = self.context.cast(self.builder, value, each, types.int64)
            self.builder.store(word, self.builder.gep(self.results, [_WORD(index)]))
        return len(kinds)
