"""A program as an adapter: each method is one request of docs/protocol.md.

A request holds the single numbers first, and then the lists and blocks in the order of the method.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from refdlr.core.protocols import Array, Number
from refdlr.core.support.arguments import zeta
from refdlr.harness.calls.connection import Connection
from refdlr.harness.core.adapter import Limits, Variant
from refdlr.harness.core.answers import numbers
from refdlr.harness.core.failures import (
    BadAnswer,
    attribute_to_harness,
)
from refdlr.harness.core.methods import METHODS, REAL_ARRAYS, WHOLE_ARRAYS, Method, Role
from refdlr.harness.core.precision import DOUBLE_BITS, FEWEST_BITS, Precision, imag, is_wide, real

#: A program that lists more variants or workarounds than this is taken never to stop.
_MOST_LISTED = 50


class _Basis(NamedTuple):
    """The request that makes a program take a basis. It is sent when that is needed."""

    request: str
    parameters: tuple[float, ...]


class _Block(NamedTuple):
    """Samples or an expansion, with the shape of one value."""

    shape: tuple[int, ...]
    numbers: Array


class Program:
    """One variant of a program. All of them share the connection."""

    def __init__(self, connection: Connection, variant: int = 0) -> None:
        self._connection, self._variant = connection, variant
        self.name = connection.name
        self.limits, self.times_as_offsets = Limits(), False
        connection.use(variant)
        with suppress(NotImplementedError):
            self.name = str(connection.ask_anything("name")) or self.name
        with suppress(NotImplementedError):
            self._take_limits(numbers(connection.ask("limits"), "limits").tolist())

    def _take_limits(self, stated: list[float]) -> None:
        if not 4 <= len(stated) <= 6:
            raise BadAnswer(f"the program gave {len(stated)} numbers, not 4, 5 or 6")
        index, cutoff, is_real, offsets, bits, matsubara = (
            stated + [DOUBLE_BITS, 0][len(stated) - 4 :]
        )
        if bits < FEWEST_BITS:
            raise BadAnswer(f"limits gave {bits:g} bits; it must be at least {FEWEST_BITS}")
        self.limits = Limits(
            int(index) or None, cutoff or None, bool(is_real), int(bits), matsubara or None
        )
        self.times_as_offsets = bool(offsets)

    def _listed(self, request: str) -> Iterator[tuple[str, str]]:
        """The first word and the rest of each answer to `request` with 1, 2, …"""
        with suppress(NotImplementedError):
            for number in range(1, _MOST_LISTED + 2):
                answer = self._connection.ask_anything(request, number)
                if not isinstance(answer, str) or not answer:
                    raise BadAnswer(f"{request} {number} gave neither text nor 'unsupported'")
                name, *rest = answer.split(maxsplit=1)
                yield name, "".join(rest)
            raise BadAnswer(f"{request} has an answer for more than {_MOST_LISTED} numbers")

    def variants(self) -> list[Variant]:
        return [
            Variant(name, Program(self._connection, number), methods.split())
            for number, (name, methods) in enumerate(list(self._listed("variant")), 1)
        ]

    def workarounds(self) -> dict[str, str]:
        return dict(self._listed("workaround"))

    def __getattr__(self, name: str) -> Callable[..., object]:
        if name not in METHODS:
            raise AttributeError(name)
        return partial(self._request, name)

    @attribute_to_harness("calling the driver")
    def _request(self, name: str, *args: Number) -> object:
        method = METHODS[name]
        given = dict(zip(method.arguments, args, strict=True))
        singles, items = _encoded(method.arguments, args)
        if method.answer is Role.BASIS:
            return _Basis(name, tuple(singles))
        connection = self._connection
        connection.use(self._variant)
        connection.is_wide = Precision(self.limits.bits).is_wide
        if (basis := given.get(Role.BASIS)) is not None and basis != connection.basis:
            connection.basis = None
            try:
                connection.ask(*basis)
            except NotImplementedError as error:
                raise NotImplementedError(str(error) or f"no {basis.request}") from None
            connection.basis = basis
        answer = connection.ask(name, singles, *_framed(items))
        if method.answer is not Role.EXPANSION:
            return _decoded(method, given, answer)
        # It has the rows of the first function, and the columns of the last.
        shapes = [item.shape for item in items if isinstance(item, _Block)] or [()]
        return _Block(shapes[0][:1] + shapes[-1][1:], answer)


_Item = _Block | Array | int


def _encoded(roles: Sequence[Role], args: Sequence[Number]) -> tuple[list[float], list[_Item]]:
    """The single numbers of a request, and what follows them."""
    singles: list[float] = []
    items: list[_Item] = []
    for role, arg in zip(roles, args, strict=True):
        if role in (Role.EXPANSION, Role.SIGMA):
            items.append(arg)
        elif role in (Role.IN_TIME, Role.IN_FREQUENCY):
            items.append(_Block(arg.shape[1:], _pairs(arg)))
        elif role is Role.HAMILTONIAN:
            items.append(_Block(arg.shape, _pairs(arg[None])))
        elif role in WHOLE_ARRAYS | REAL_ARRAYS:
            items.append(arg.ravel())
        elif role is Role.OTHER_BASIS:
            # It differs in ζ alone.
            items.append(arg.parameters[-1])
        elif role is Role.STATISTICS:
            singles.append(zeta(arg))
        elif role is not Role.BASIS:
            singles.append(arg)
    return singles, items


def _framed(items: list[_Item]) -> list[Array | Sequence[float]]:
    """A list starts with its length, and a block with its shape too."""
    parts: list[Array | Sequence[float]] = []
    for item in items:
        if isinstance(item, _Block):
            parts += [item.shape or (0, 0), [len(item.numbers)], item.numbers]
        elif isinstance(item, int):
            parts.append([item])
        else:
            parts += [[len(item)], item]
    return parts


def _decoded(method: Method, given: dict[Role, Number], answer: Array) -> object:
    """An answer that is no expansion, in the form in which an adapter gives it."""
    if method.answer is Role.IR:
        rows = len(given[Role.TIMES]) + 1
        if answer.size % rows:
            raise BadAnswer(f"ir gave {answer.size} numbers, no multiple of {rows}")
        table = answer.reshape(rows, -1)
        return table[0], table[1:]
    if method.answer in (Role.TIME_PAIRS, Role.INDEX_PAIRS):
        return _shaped(answer, [(len(answer) + 1) // 2, 2])
    if method.answer not in (Role.REAL, Role.COMPLEX):
        return answer
    shape: list[int] = []
    for role in method.axes:
        if role is Role.EXPANSION:
            shape += given[role].shape
        else:
            shape.append(given[role] if role is Role.NUMBER else len(given[role]))
    if method.answer is Role.REAL:
        return _shaped(answer, shape)
    parts = _shaped(answer, [*shape, 2])
    if is_wide(parts):
        return np.asarray(parts[..., 0] + parts[..., 1] * 1j)
    return parts.view(complex)[..., 0]


def _pairs(values: Array) -> Array:
    """The real and the imaginary part of each value in turn."""
    if is_wide(values):
        return np.stack([real(values), imag(values)], axis=-1).ravel()
    return np.ascontiguousarray(values, complex).view(float).ravel()


def _shaped(values: Array, shape: list[int]) -> Array:
    if values.size != np.prod(shape):
        raise BadAnswer(f"the program gave {values.size} numbers, not {int(np.prod(shape))}")
    return values.reshape(shape)
