"""How compiled functions are put together, so that each is optimised and made machine code only once.

numba optimises every function and makes machine code of it, and then does both again inside each of its
callers. Here a `Step` stays LLVM code until a kernel takes it in, and a `Kernel` is called by its name.
"""

from typing import Any, NamedTuple, Self

import llvmlite.binding as llvm
from numba.core import codegen, environment

_SHORT = 120
"""A kernel of up to so many lines of LLVM code is offered to its callers for inlining."""
_WRAPPER = "_ZN7cpython"


class Stored(NamedTuple):
    """A library with all the kernels that it calls, so that it needs no other entry of the cache."""

    name: str
    bitcode: bytes
    machine_code: bytes | None  # None for a step
    symbols: frozenset[str]
    is_short: bool
    callees: tuple["Stored", ...]
    environments: tuple[Any, ...]


_LOADED: dict[frozenset[str], "Kernel"] = {}
"""By their symbols, which are named after all that they were made from."""


class Library(codegen.JITCodeLibrary):  # type: ignore[misc]
    def __init__(self, generator: Any, name: str) -> None:
        super().__init__(generator, name)
        self._reload_init: set[Any] = set()  # which older numbas lack
        self.callees: list[Kernel] = []
        self.is_short = True
        self.symbols: frozenset[str] = frozenset()
        self._environments: tuple[Any, ...] = ()
        self._stored: Stored | None = None
        self._whole: Any = None

    def stored(self) -> Stored:
        if self._stored is None:
            self._stored = Stored(
                self.name,
                self._own_module().as_bitcode(),
                self._get_compiled_object() if isinstance(self, Kernel) else None,
                self.symbols,
                self.is_short,
                tuple(callee.stored() for callee in self.callees),
                tuple(one for one in self._environments if one.can_cache()),
            )
        return self._stored

    def get_pointer_to_function(self, name: str) -> int:
        return int(self._codegen._engine.get_function_address(name)) if name in self.symbols else 0

    def _optimize_functions(self, module: Any) -> None:
        """Left to the optimisation of the whole kernel."""
        module.data_layout = self._codegen._data_layout

    def _link(self) -> None:
        for library in dict.fromkeys(self._linking_libraries):
            self._reload_init.update(getattr(library, "_reload_init", ()))
            if not isinstance(library, Library):
                self._final_module.link_in(library._get_module_for_linking(), preserve=True)
            elif library.is_short:
                self._final_module.link_in(library._own_module(), preserve=True)
                self.callees += library.callees
            else:
                self.callees.append(library)
        self.callees = list(dict.fromkeys(self.callees))
        self._dynamic_globals += [name for callee in self.callees for name in callee._dynamic_globals]

    def _finalize_dynamic_globals(self) -> None:
        """Code that has any is not cached. Nor can that be whose recursive calls are bound as it loads."""
        super()._finalize_dynamic_globals()
        names = (one.name for one in self._final_module.global_variables)
        self._dynamic_globals += [name for name in names if name.startswith(codegen.RuntimeLinker.PREFIX)]

    def _find_environments(self) -> None:
        found = (environment.lookup_environment(one.name) for one in self._final_module.global_variables)
        self._environments = tuple(one for one in found if one is not None)

    def _own_module(self) -> Any:
        """For linking. It only declares the `callees`."""
        if self._shared_module is None and self._stored is not None:  # type: ignore[has-type]
            self._shared_module = llvm.parse_bitcode(self._stored.bitcode)
        return super()._get_module_for_linking()

    def _get_module_for_linking(self) -> Any:
        """For a caller that numba compiles in its own way, and so expects to be given everything."""
        if self._whole is None:
            self._whole = self._own_module().clone()
            for callee in self.callees:
                self._whole.link_in(callee._get_module_for_linking(), preserve=True)
        return self._whole

    def _restore(self, stored: Stored) -> Self:
        self.callees = [restored(self._codegen, callee) for callee in stored.callees]
        self.symbols, self.is_short = stored.symbols, stored.is_short
        self._environments, self._stored = stored.environments, stored
        return self


class Step(Library):
    @property
    def codegen(self) -> Self:
        """numba asks it to `set_env` in the machine code. The kernels that take the step in do that."""
        return self

    def set_env(self, _name: str, _environment: Any) -> None:
        pass

    def finalize(self) -> None:
        # numba notes the address of each function that it calls, and code with addresses cannot be cached.
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_dead_code_elimination_pass()
        passes.add_global_dead_code_eliminate_pass()
        passes.run(self._final_module, self._codegen._pass_builder())
        self._link()
        self._finalize_dynamic_globals()
        self._find_environments()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    def _restore(self, stored: Stored) -> Self:
        self._finalized = True
        return super()._restore(stored)


class Kernel(Library):
    def __init__(self, generator: Any, name: str) -> None:
        super().__init__(generator, name)
        self.enable_object_caching()

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.name.startswith(_WRAPPER):  # it only unpacks Python's arguments
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def finalize(self) -> None:
        own = [function.name for function in self._final_module.functions if not function.is_declaration]
        self._link()
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)
        bodies = (self._final_module.get_function(name) for name in own if not name.startswith(_WRAPPER))
        self.symbols = frozenset(own)
        self.is_short = sum(str(body).count("\n") for body in bodies) <= _SHORT
        self._find_environments()
        self._make_ready()

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return super().get_pointer_to_function(name)

    def _verify_declare_only_symbols(self) -> None:
        """The `callees` are only declared."""

    def _make_ready(self) -> None:
        self._finalize_final_module()
        for one in self._environments:
            self._codegen.set_env(one.env_name, one)
        _LOADED[self.symbols] = self

    def _restore(self, stored: Stored) -> Self:
        super()._restore(stored)._set_compiled_object(stored.machine_code)
        self._make_ready()
        return self


def restored(generator: Any, stored: Stored) -> Library:
    if stored.machine_code is None:
        return Step(generator, stored.name)._restore(stored)
    return _LOADED.get(stored.symbols) or Kernel(generator, stored.name)._restore(stored)
