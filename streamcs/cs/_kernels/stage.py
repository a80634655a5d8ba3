"""A large part, compiled by itself, which a kernel takes as an argument and calls by its address.

So a run compiles only the stages that it uses, and two processes can share the work.
"""

import inspect
from collections.abc import Callable
from typing import Any

import numba
from numba import types
from numba.extending import typeof_impl

from streamcs.cs._kernels.jit import addressed, is_compiling
from streamcs.cs._kernels.reference import passed_as


class Stage(types.WrapperAddressProtocol):  # type: ignore[misc]
    def __init__(self, part: Callable[..., Any]) -> None:
        self._function: Any = addressed(inspect.unwrap(part))
        self.kind: Any = None
        self._address = 0

    def like(self, *arguments: Any, gives: Any) -> Any:
        """What to pass, to a kernel that calls it with such arguments. The first types stand."""
        if not is_compiling():
            return self._function
        if self.kind is None:
            self.kind = types.FunctionType(numba.typeof(gives)(*map(passed_as, arguments)))
        return self

    def signature(self) -> Any:
        return self.kind.signature

    def load(self) -> int:
        """Its address. It is compiled if need be."""
        if not self._address:
            self._function.compile(self.signature())
            compiled = self._function.overloads[self.signature().args]
            self._address = types.CompileResultWAP(compiled).__wrapper_address__()
        return self._address

    __wrapper_address__ = load


typeof_impl.register(Stage)(lambda stage, _: stage.kind)
