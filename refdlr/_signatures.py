"""Signatures that read simply in `help()`.

A method such as `Expansion.moment` has annotations that tell a type checker which precision its
result has. To a person they are noise, and the docstring has the types. So public calls show their
signature without annotations. The annotations themselves stay as they are.
"""

import inspect
from annotationlib import Format
from collections.abc import Iterable, Iterator, Mapping
from types import FunctionType


def simplify(namespace: Mapping[str, object], names: Iterable[str]) -> None:
    """Do that for the functions and classes of these names, as far as they are loaded."""
    for name in names:
        for function in _functions(namespace.get(name)):
            signature = inspect.signature(function, annotation_format=Format.FORWARDREF)
            bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
            vars(function)["__signature__"] = inspect.Signature(bare)


def _functions(item: object) -> Iterator[FunctionType]:
    members = [item]
    if isinstance(item, type):
        ours = [kind for kind in item.__mro__ if kind.__module__.startswith("refdlr.")]
        members = [member for kind in ours for member in vars(kind).values()]
    for member in members:
        function = member.__func__ if isinstance(member, classmethod | staticmethod) else member
        if isinstance(function, FunctionType) and "__signature__" not in vars(function):
            yield function
