"""The decorators that compile the engine."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
from numba.core import codegen, compiler, sigutils
from numba.core.compiler_lock import global_compiler_lock

from ilmkit._errors import IlmError
from ilmkit.engine.compiler.bundle import Bundle
from ilmkit.engine.compiler.cache import CachedCode
from ilmkit.engine.compiler.progress import showing_progress
from ilmkit.engine.compiler.sources import fingerprint

if numba.config.DISABLE_JIT:
    raise IlmError(
        "NUMBA_DISABLE_JIT is set, but ilmkit's engine runs only as compiled code. Unset it, or set it to 0, in the "
        "environment or in .numba_config.yaml."
    )

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    # Not `ninf` or `nnan`: infinite times and impossible states are everyday values here.
    "fastmath": {"reassoc", "contract", "nsz", "arcp", "afn"},
    "no_cfunc_wrapper": True,
    "no_rewrites": True,  # they serve array expressions, which the engine has none of
}


def entry(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk. It may allocate arrays.

    It is compiled again after a change to its module, to that of a bundle that it takes, or to what those import. So
    all the code that it calls must be reached by their imports.
    """
    dispatcher = numba.njit(**_OPTIONS)(function)
    compile_afresh, sources = dispatcher.compile, fingerprint([function.__module__])
    name = f"{function.__module__.removeprefix('ilmkit.engine.')}.{function.__name__}"

    def restore(code: CachedCode) -> bool:
        if (compiled := code.load()) is not None:
            dispatcher.targetctx.insert_user_function(compiled.entry_point, compiled.fndesc, [compiled.library])
            dispatcher.add_overload(compiled)
        return compiled is not None

    def compile_once(signature: Any) -> Any:
        arguments = tuple(sigutils.normalize_signature(signature)[0])
        with global_compiler_lock, _without_collecting():
            if arguments not in dispatcher.overloads:
                dispatcher.targetctx.refresh()
                code = CachedCode(name, (sources, fingerprint(_homes(Bundle, arguments)), list(map(str, arguments))))
                if not restore(code):
                    with showing_progress(name), code.locked():
                        if not restore(code):
                            compile_afresh(signature)
                            code.save(dispatcher.overloads[arguments])
            return dispatcher.overloads[arguments].entry_point

    dispatcher.compile = compile_once
    return cast(Function, dispatcher)


@contextmanager
def _without_collecting() -> Iterator[None]:
    """The compiler makes millions of objects that all stay alive, and looking through them for garbage is slow."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


def _homes(family: type[Bundle], arguments: tuple[Any, ...]) -> Iterator[str]:
    """The modules that define the bundles among the arguments."""
    for bundle in family.__subclasses__():
        if bundle._numba_type_ in arguments:
            yield bundle.__module__
        yield from _homes(bundle, arguments)


class _Part(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Code that is only ever linked into a caller. Numba has no public way to ask for this, hence its upper bound."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _PartCompiler(compiler.Compiler):  # type: ignore[misc]
    """Numba optimises each function and makes its machine code together with all that it calls, so a helper five calls
    deep is compiled five times. This leaves that work to the entry, which more than halves the wait."""

    def compile_extra(self, function: Any) -> Any:
        context = self.state.targetctx
        self.state.library = _Part(context.codegen(), function.__qualname__)
        self.state.flags.no_compile = True
        compiled = super().compile_extra(function)

        def refuse(*_: object) -> None:
            raise TypeError(f"only compiled code can call {function.__qualname__}")

        context.insert_user_function(refuse, compiled.fndesc, [compiled.library])
        return compiled._replace(entry_point=refuse)


def _part(function: Function, **options: bool) -> Function:
    dispatcher = numba.njit(pipeline_class=_PartCompiler, no_cpython_wrapper=True, **options, **_OPTIONS)(function)
    dispatcher.add_overload = lambda compiled: dispatcher.overloads.update({compiled.signature.args: compiled})
    template = dispatcher.get_call_template
    # Otherwise each constant argument would get a copy of the function to itself.
    dispatcher.get_call_template = lambda args, keywords: template(tuple(map(numba.types.unliteral, args)), keywords)
    return cast(Function, dispatcher)


def inner(function: Function) -> Function:
    """Compile a function that only compiled code calls.

    It counts no references, so that passing arrays is free, and therefore it cannot allocate or assign to a slice.
    """
    return _part(function, _nrt=False)


def inline(function: Function) -> Function:
    """Like `inner`, for a formula that must melt into the loop around it so that the loop is vectorised."""
    return _part(function, _nrt=False, forceinline=True)


def view(function: Function) -> Function:
    """Like `inline`, for a function that returns part of an array, which Numba allows only if it counts references."""
    return _part(function, _nrt=True, forceinline=True)
