"""A wrong argument, explained in place of Python's own TypeError."""

import inspect
from collections.abc import Callable, Mapping
from functools import wraps
from numbers import Integral, Real
from types import FunctionType, NoneType, UnionType
from typing import Literal, ParamSpec, TypeVar, Union, Unpack, get_args, get_origin

from typing_extensions import get_protocol_members, is_protocol

from discard_data.errors import ArgumentError, DiscardDataError
from discard_data.inputs import one_command
from discard_data.text import choose_from, listed

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Class = TypeVar("Class", bound=type)
_PLAIN = {
    "str": "text",
    "float": "a number",
    "int": "a whole number",
    "bool": "true or false",
    "Mapping": "values by name",
    "Sequence": "a list",
    "PathLike": "a path",
    "MortalitySource": "a fit",
    "ArrowTable": "a data frame",
}


def _kinds(hint: object) -> list[object]:
    if get_origin(hint) in (Union, UnionType):
        return [kind for part in get_args(hint) for kind in _kinds(part)]
    return [str if get_origin(hint) is Literal else get_origin(hint) or hint]


def _could_be(value: object, kind: object) -> bool:
    if not isinstance(kind, type) or kind is inspect.Parameter.empty:
        return True
    if is_protocol(kind):
        return all(hasattr(value, member) for member in get_protocol_members(kind))
    return isinstance(value, Real if kind is float else Integral if kind is int else kind)


def _names(signature: inspect.Signature) -> list[str] | None:
    """Those that a call may use; None if it may use any."""
    names = [name for name, p in signature.parameters.items() if p.kind != p.VAR_KEYWORD]
    for rest in (p for p in signature.parameters.values() if p.kind == p.VAR_KEYWORD):
        if get_origin(rest.annotation) is not Unpack:
            return None
        names += list(get_args(rest.annotation)[0].__annotations__)
    return [name for name in names if name != "self"]


def misuse(
    function: Callable[..., object], given: tuple[object, ...], named: Mapping[str, object]
) -> str | None:
    """What is wrong with the names or number of the arguments, if anything."""
    signature, title = inspect.signature(function), function.__name__
    known = _names(signature)
    for name in named:
        if known is not None and name not in known:
            hint = choose_from(name, known) if known else "It takes none."
            return f'{title} has no argument "{name}". {hint}'
    try:
        signature.bind(*given, **named)
    except TypeError as error:
        fix = "Name them" if "too many" in str(error) else "Its arguments are"
        return f"{title}: {error}. {fix}: {listed(known or signature.parameters, 30)}."
    return None


def _wrong_kind(
    function: Callable[..., object], given: tuple[object, ...], named: Mapping[str, object]
) -> str | None:
    signature = inspect.signature(function)
    for name, value in signature.bind(*given, **named).arguments.items():
        parameter = signature.parameters[name]
        kinds = _kinds(parameter.annotation)
        if parameter.kind == parameter.VAR_KEYWORD or any(_could_be(value, k) for k in kinds):
            continue
        titles = (
            kind.__name__ for kind in kinds if isinstance(kind, type) and kind is not NoneType
        )
        wanted = " or ".join(dict.fromkeys(_PLAIN.get(title, f"a {title}") for title in titles))
        shown = repr(value) if isinstance(value, str | Real | None) else f"a {type(value).__name__}"
        return f"{function.__name__}: {name} cannot be {shown[:60]}. Give {wanted}."
    return None


def explained(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Arguments are looked at only after a call has failed, so none that works is refused."""

    @wraps(function)
    def call(*given: Arguments.args, **named: Arguments.kwargs) -> Result:
        try:
            with one_command():
                return function(*given, **named)
        except (TypeError, AttributeError, ValueError) as error:
            if isinstance(error, DiscardDataError):
                raise
            if fault := misuse(function, given, named) or _wrong_kind(function, given, named):
                raise ArgumentError(fault) from error
            raise

    return call


def with_explained_methods(kind: Class) -> Class:
    for name, member in list(vars(kind).items()):
        if isinstance(member, FunctionType) and not name.startswith("_"):
            setattr(kind, name, explained(member))
    return kind
