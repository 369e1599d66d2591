"""Pickles that name one public function, `refdlr.restore`, and no internal path."""

import copyreg
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any

from refdlr.errors import FileFormatError

VERSION = 1
#: By the prefix of a kind, the module whose import registers its class.
_MODULES = {
    "core": "refdlr",
    "accuracy": "refdlr.accuracy",
    "golden": "refdlr.golden",
    "harness": "refdlr.harness",
    "io": "refdlr.io",
    "reference": "refdlr.reference",
    "syk": "refdlr.syk",
}
#: The fields of an object by name, as a pickle or a JSON record holds them.
type State = dict[str, Any]

_CLASSES: dict[str, type[Any]] = {}


def pickled_as[ClassT: type](kind: str) -> Callable[[ClassT], ClassT]:
    """Register a class of data under `kind`, which is a stored name and never changes.

    Its state is its ``__getstate__()``, or for a named tuple its fields. The keys of the state are
    stored names too: a class that changes them reads the old ones in ``__setstate__``.
    """

    def reduce(item: Any) -> tuple[Callable[..., object], tuple[object, ...]]:
        state = item._asdict() if hasattr(item, "_asdict") else item.__getstate__()
        return restore, (kind, VERSION, state or {})

    def register(cls: ClassT) -> ClassT:
        _CLASSES[kind] = cls
        copyreg.pickle(cls, reduce)
        return cls

    return register


def restore(kind: str, version: int, state: Mapping[str, object]) -> object:
    """Rebuild a pickled object. Every pickle of refdlr's data calls this function.

    Parameters
    ----------
    kind : str
        The stored name of the object's class.
    version : int
        The version of the format of `state`.
    state : dict
        The object's data.

    Returns
    -------
    object

    Raises
    ------
    FileFormatError
        If the pickle comes from a newer release.
    """
    import_module(_MODULES.get(kind.partition(".")[0], "refdlr"))
    if kind not in _CLASSES or version > VERSION:
        raise FileFormatError(
            f"restore: kind={kind!r} with version={version} is unknown to this release, which "
            f"reads up to version {VERSION}. Upgrade refdlr."
        )
    cls = _CLASSES[kind]
    if issubclass(cls, tuple):
        return cls(**state)
    item = object.__new__(cls)
    if hasattr(item, "__setstate__"):
        item.__setstate__(state)
    else:
        vars(item).update(state)
    return item


restore.__module__ = "refdlr"
