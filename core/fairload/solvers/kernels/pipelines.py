"""numba's compiler, less the work that kernels do not need.

numba optimises every function in full and makes machine code of it, and then does both again in
each caller. Here that is done once, in the kernel that Python calls.
"""

from collections.abc import Callable
from typing import Any

from numba.core import codegen, compiler, registry, types


class _KernelLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        """numba would also set up the passes for each function that is only declared."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)


class _SimplifiedLibrary(_KernelLibrary):
    def _optimize_final_module(self) -> None:
        pass


class _CalleeLibrary(_SimplifiedLibrary):
    """Code that is only linked into its callers."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class KernelCompiler(compiler.Compiler):  # type: ignore[misc]
    library_class = _KernelLibrary

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = self.library_class(self.state.targetctx.codegen(), function.__name__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class CallerCompiler(KernelCompiler):
    """For a function that only calls other kernels, which are optimised already."""

    library_class = _SimplifiedLibrary


class _CalleeCompiler(KernelCompiler):
    library_class = _CalleeLibrary

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.flags.no_compile = True
        return super().compile_extra(function)


class Callee(registry.CPUDispatcher):  # type: ignore[misc]
    """A function that only kernels call."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        options = options | {"no_cpython_wrapper": True}
        super().__init__(function, targetoptions=options, pipeline_class=_CalleeCompiler)

    def __call__(self, *_: object) -> None:
        raise TypeError(f"only kernels can call {self.__name__}")

    def add_overload(self, compiled: Any) -> None:
        """Callers look the code up by its entry point, so a token stands in for one."""
        token = object()
        self.targetctx.insert_user_function(token, compiled.fndesc, [compiled.library])
        self.overloads[tuple(compiled.signature.args)] = compiled._replace(entry_point=token)

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """numba would compile the function again for each constant that it is called with."""
        plain = {name: types.unliteral(kind) for name, kind in keywords.items()}
        return super().get_call_template(tuple(map(types.unliteral, arguments)), plain)
