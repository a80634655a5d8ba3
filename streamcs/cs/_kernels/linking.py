"""Numba's compiler, made to optimise each kernel once, as a whole.

Left alone, Numba optimises a part and makes its machine code, then does both again inside each
caller, and each caller's caller. This reaches into Numba, so `jit` uses it only with the releases
that it is known to fit.
"""

from typing import Any

from llvmlite import binding
from numba.core import codegen, compiler

_IDLE_PASSES = {
    "LiteralPropagation",
    "dead_branch_prune",
    "find_literally",
    "inline_closure_likes",
    "inline_overloads",
    "literal_unroll",
    "make_function_op_code_to_jit_function",
    "nopython_rewrites",
    "rewrite_semantic_constants",
    "with_lifting",
}
"""A part is plain loops: it has no closure, no expression of whole arrays and no ``with``."""


class Compiler(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        flags = self.state.flags
        is_part = flags.no_cpython_wrapper and flags.no_cfunc_wrapper
        kind = _Part if is_part else _Kernel if flags.nrt else _Stage
        self.state.library = kind(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)

    def define_pipelines(self) -> Any:
        [pipeline] = super().define_pipelines()
        if self.state.flags.no_cpython_wrapper:
            pipeline.passes = [p for p in pipeline.passes if p[0].name() not in _IDLE_PASSES]
        return [pipeline]


class _Unoptimised(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        """Not as each is added, since the whole will be."""


class _Part(_Unoptimised):
    """Stays as the instructions that Numba wrote, until a kernel takes it in."""

    def finalize(self) -> None:
        self._finalized = True

    def alone(self) -> Any:
        return super()._get_module_for_linking()

    def _get_module_for_linking(self) -> Any:
        """For a function that Numba compiles in its own way, and expects to get whole."""
        whole = self.alone().clone()
        _link_all_called(self, whole)
        return whole

    @property
    def codegen(self) -> "_Part":
        """Numba asks for this only to call `set_env`, which would write to the machine code."""
        return self

    def set_env(self, *_: Any) -> None:
        pass


class _Kernel(_Unoptimised):
    def finalize(self) -> None:
        _link_all_called(self, self._final_module)
        self._linking_libraries.clear()
        super().finalize()


class _Stage(_Kernel):
    """A stage, or the kernel that calls stages. These are the largest, and their hot loops are in
    vectors already. One round of the optimiser, with no unrolling, halves its time, and costs them
    a few percent of their speed."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == binding.Linkage.linkonce_odr and function.name.startswith("_ZN"):
                # So its unused arguments can go. An "internal" one would keep its name, and later
                # code, the host's too, would call it in place of its own copy, which has them all.
                function.linkage = "private"
        tuning = binding.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_vectorization = tuning.loop_interleaving = True
        tuning.slp_vectorization = tuning.loop_unrolling = False
        builder = binding.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


def _link_all_called(library: Any, module: Any) -> None:
    # The linker takes only what is already called, so callers must come first.
    for called in reversed(_all_called(library, {})):
        code = called.alone() if isinstance(called, _Part) else called._get_module_for_linking()
        module.link_in(code, preserve=True)


def _all_called(library: Any, found: dict[Any, None]) -> dict[Any, None]:
    """Each once, and after all that it calls. Any but a part has those inside it already."""
    for called in library._linking_libraries:
        if called not in found:
            if isinstance(called, _Part):
                _all_called(called, found)
            found[called] = None
    return found
