"""A compiled kernel as bytes, and back. numba's own way back is slow for a short run."""

import pickle
from typing import Any

from llvmlite import binding
from numba.core import codegen, compiler, runtime, serialize


class _StoredLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Machine code, whose bitcode is parsed only if a kernel that calls it has to be compiled."""

    def __init__(self, context: Any, name: str, machine_code: bytes, bitcode: bytes) -> None:
        super().__init__(context.codegen(), name)
        self._bitcode = bitcode
        self.enable_object_caching()
        self._set_compiled_object(machine_code)
        self._finalize_final_module()

    def _get_module_for_linking(self) -> Any:
        return binding.parse_bitcode(self._bitcode)

    def get_pointer_to_function(self, name: str) -> int:
        return int(self._codegen._engine.get_function_address(name))


def to_bytes(compiled: Any) -> bytes:
    """Without the empty environments of numba's own functions, whose modules are slow to import."""
    *rest, environments = compiled._reduce()
    needed = [
        one
        for one in environments
        if one.consts or not one.globals["__name__"].startswith("numba.")
    ]
    return bytes(serialize.dumps((*rest, needed)))


def from_bytes(stored: bytes, context: Any) -> Any:
    """This needs numba's runtime, but not the many modules of its compiler."""
    (name, _, code), function, environment, signature, *_, environments = pickle.loads(stored)
    runtime.rtsys.initialize(context)
    library = _StoredLibrary(context, name, *code)
    entry_point = context.get_executable(library, function, environment)
    for one in environments:
        library.codegen.set_env(one.env_name, one)
    return compiler.CompileResult._make([None] * len(compiler.CompileResult._fields))._replace(
        target_context=context,
        typing_context=context.typing_context,
        library=library,
        environment=environment,
        entry_point=entry_point,
        fndesc=function,
        signature=signature,
        objectmode=False,
        lifted=(),
        reload_init=[],
        referenced_envs=environments,
    )
