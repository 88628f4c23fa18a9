"""numba's compiler, less the work that code which cannot allocate has no use for."""

from types import CodeType
from typing import Any

from numba.core import compiler, typed_passes, types, untyped_passes
from numba.core.compiler_machinery import register_pass

from .libraries import Kernel, Step
from .lowering import Lower

_SIGNATURES: dict[tuple[Any, ...], Any] = {}


class Compiler(compiler.CompilerBase):  # type: ignore[misc]
    makes_only_steps = False

    def define_pipelines(self) -> list[Any]:
        state = self.state
        library = Step if state.flags.forceinline or self.makes_only_steps else Kernel
        state.library = library(state.targetctx.codegen(), state.func_id.func_qualname)
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(state)
        if not state.flags.nrt:
            changes = {
                typed_passes.NopythonTypeInference: _TypeInference,
                typed_passes.NopythonRewrites: _Rewrites,
                typed_passes.IRLegalization: None,  # it marks where references are released
                typed_passes.AnnotateTypes: None,
                typed_passes.NativeLowering: _NativeLowering,
            }
            if not any(isinstance(constant, CodeType) for constant in state.func_id.code.co_consts):
                changes[untyped_passes.InlineClosureLikes] = None
            passes = [(changes.get(kind, kind), purpose) for kind, purpose in pipeline.passes]
            pipeline.passes = [(kind, purpose) for kind, purpose in passes if kind is not None]
            pipeline.finalize()
        return [pipeline]


class _Remembering:
    """A typing context that types each call of an operator or a built-in function once."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        if keywords or isinstance(function, types.Dispatcher):
            return self._context.resolve_function_type(function, arguments, keywords)
        if _SIGNATURES.get(call := (function, *arguments)) is None:
            _SIGNATURES[call] = self._context.resolve_function_type(function, arguments, keywords)
        return _SIGNATURES[call]


@register_pass(mutates_CFG=True, analysis_only=False)
class _TypeInference(typed_passes.NopythonTypeInference):  # type: ignore[misc]
    _name = "farpoint_type_inference"

    def run_pass(self, state: Any) -> Any:
        context, state.typingctx = state.typingctx, _Remembering(state.typingctx)
        try:
            return super().run_pass(state)
        finally:
            state.typingctx = context


@register_pass(mutates_CFG=False, analysis_only=False)
class _Rewrites(typed_passes.NopythonRewrites):  # type: ignore[misc]
    _name = "farpoint_rewrites"

    def run_pass(self, state: Any) -> Any:
        """They concern only new arrays, and the fields of records that are named by a string."""
        names_fields = any(isinstance(kind, types.StringLiteral) for kind in state.typemap.values())
        return names_fields and super().run_pass(state)


@register_pass(mutates_CFG=False, analysis_only=False)
class _NativeLowering(typed_passes.NativeLowering):  # type: ignore[misc]
    _name = "farpoint_lowering"
    lowering_class = Lower
