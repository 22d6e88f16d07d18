"""numba's compiler, less the work that kernels do not need.

numba optimises each function three times, and assembles it, before it links it into a caller that
is optimised again. Here a helper stays as it was written down, and each kernel is optimised once,
with its helpers. This builds on numba's private classes, so `jit.py` imports it only under the
releases that it was tried with.
"""

import gc
from collections.abc import Callable
from functools import cache
from operator import pow
from typing import Any

from numba.core import compiler, ir, typed_passes, types, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.registry import cpu_target

# These serve `with`, `raise`, closures, comprehensions and array expressions: kernels do without.
UNUSED = (
    untyped_passes.WithLifting,
    untyped_passes.InlineClosureLikes,
    untyped_passes.GenericRewrites,
    untyped_passes.InlineInlinables,
    typed_passes.InlineOverloads,
    typed_passes.NopythonRewrites,
)


# These give each assignment a type of its own. In a helper, a name keeps to one type.
RENAMING = untyped_passes.ReconstructSSA, typed_passes.PreLowerStripPhis


class _Typing:
    """numba's typing context, which tries every known meaning of `a + b` each time it meets one."""

    def __getattr__(self, name: str) -> Any:
        return getattr(cpu_target.typing_context, name)

    def resolve_function_type(self, function: Any, operands: Any, keywords: Any) -> Any:
        named = isinstance(function, str | types.Type)
        meanings = None if named else self.resolve_value_type(function)  # an import may add some
        return _signature(function, tuple(operands), tuple(dict(keywords).items()), meanings)


@cache
def _signature(function: Any, operands: Any, keywords: Any, _meanings: Any) -> Any:
    return cpu_target.typing_context.resolve_function_type(function, operands, dict(keywords))


class _Kernel(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _Helper(_Kernel):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Lower(Lower):
    """Counting references unpacks a value even if it holds none, and so does deleting it."""

    def counted(self, kind: Any) -> bool:
        return self.context.data_model_manager[kind].contains_nrt_meminfo()

    def lower_binop(self, kind: Any, operation: Any, operator: Any) -> Any:
        """Only a power gains from a constant operand, and looking for that gain is slow."""
        if operator is not pow:
            operation.static_lhs = operation.static_rhs = ir.UNDEFINED
        return super().lower_binop(kind, operation, operator)

    def incref(self, kind: Any, value: Any) -> None:
        if self.counted(kind):
            super().incref(kind, value)

    def decref(self, kind: Any, value: Any) -> None:
        if self.counted(kind):
            super().decref(kind, value)

    def delvar(self, name: str) -> None:
        if self.counted(self.typeof(name)):
            super().delvar(name)


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "lariat_lowering"
    lowering_class = _Lower


class Compiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        state = self.state
        state.typingctx = _Typing()
        unused = UNUSED + RENAMING if state.flags.no_compile else UNUSED
        library = _Helper if state.flags.no_compile else _Kernel
        state.library = library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(state)
        pipeline.passes = [
            (_Lowering if step is typed_passes.NativeLowering else step, text)
            for step, text in pipeline.passes
            if step not in unused
        ]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        """Little of what it allocates is garbage until it ends. numba's lock is held meanwhile."""
        collects = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if collects:
                gc.enable()

    # Python maps and unmaps memory at every call that crosses the end of a 16 kB block of frames,
    # and the compiler's deep loops often lie there. After one huge frame, the block has room.
    compile_extra.__code__ = compile_extra.__code__.replace(co_stacksize=2**14)


def for_linking(function: Callable[..., Any], options: dict[str, Any], operands: Any) -> Any:
    """A helper's code for arguments of these types."""
    flags = cpu_target.options.parse_as_flags(compiler.Flags(), options | {"nopython": True})
    flags.no_compile = True
    contexts = cpu_target.typing_context, cpu_target.target_context
    return compiler.compile_extra(
        *contexts, function, operands, None, flags, {}, pipeline_class=Compiler
    )
