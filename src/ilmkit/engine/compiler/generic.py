"""Functions whose body is chosen, when they are compiled, by the class of the bundle that they are given first."""

from typing import Any, cast

from ilmkit.engine.compiler.bundle import Bundle
from ilmkit.engine.compiler.jit import Function, inner


def _class_of(kind: Any, family: type[Bundle] = Bundle) -> type[Bundle] | None:
    for bundle in family.__subclasses__():
        if found := bundle if bundle._numba_type_ == kind else _class_of(kind, bundle):
            return found
    return None


def generic(function: Function) -> Function:
    """Like `inner`, but a static method of the same name on that class takes its place. So a fit compiles only the
    code of its own class, and the choice costs nothing when it runs."""
    default, dispatcher = inner(function), cast(Any, inner(function))

    def chosen(arguments: Any) -> Any:
        return getattr(_class_of(arguments[0]), function.__name__, default)

    dispatcher.get_call_template = lambda arguments, keywords: chosen(arguments).get_call_template(arguments, keywords)
    dispatcher.get_overload = lambda arguments: chosen(arguments).get_overload(arguments)
    return cast(Function, dispatcher)
