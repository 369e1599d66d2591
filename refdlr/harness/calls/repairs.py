"""First-day mistakes in a driver, each as the change of arguments and answers that undoes it."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from refdlr.core.protocols import Array, Number, Statistics
from refdlr.core.support import arguments
from refdlr.harness.core.answers import numbers
from refdlr.harness.core.comparison import CONJUGATE
from refdlr.harness.core.methods import Role, giving, taking


class Setting(Protocol):
    """The basis that a call is about."""

    beta: float
    w_max: float
    statistics: Statistics

    def negated(self, g: object) -> object: ...


type Change = Callable[[Number, Setting], object]


@dataclass(frozen=True)
class Repair:
    """The arguments in `roles` of the methods `asked` go through `change`."""

    hint: str
    asked: Sequence[str] = ()
    roles: tuple[Role, ...] = ()
    change: Change = lambda value, _: value
    #: By method, the change of its answer.
    answers: Mapping[str, Change] = field(default_factory=dict)
    #: Whether it makes samples of a real function those of a complex one.
    makes_complex: bool = False

    @property
    def methods(self) -> set[str]:
        """Those that it touches."""
        return {*self.asked, *self.answers}

    def of_argument(self, method: str, role: Role, value: object, setting: Setting) -> object:
        if method in self.asked and role in self.roles:
            return self.change(value, setting)
        return value

    def of_answer(self, method: str, answer: object, setting: Setting) -> object:
        if method in self.answers:
            return self.answers[method](numbers(answer, method), setting)
        return answer


def _either_way(
    hint: str, roles: tuple[Role, ...], into: Change, answered: Iterable[str], back: Change
) -> Iterator[Repair]:
    """A convention may be wrong in what a driver prints, in what it reads, or in both."""
    answers = dict.fromkeys(answered, back)
    yield Repair(hint, answers=answers)
    # It may be wrong in one of the two basic methods alone, too.
    asked = taking(*roles)
    for methods in (asked, asked[:1], asked[1:2]):
        yield Repair(hint, methods, roles, into)
        yield Repair(hint, methods, roles, into, answers)


def _zeta(basis: Setting) -> int:
    return arguments.zeta(basis.statistics)


def _other(statistics: Statistics, _: Setting) -> Statistics:
    return "boson" if statistics == "fermion" else "fermion"


def _parts_apart(values: Array, _: Setting) -> Array:
    """What, sent as pairs, reads as all real parts and then all imaginary ones."""
    return np.append(values.real, values.imag).view(complex).reshape(values.shape)


def _parts_together(values: Array, _: Setting) -> Array:
    real, imag = np.ascontiguousarray(values, complex).view(float).reshape(2, -1)
    return np.asarray(real + 1j * imag).reshape(values.shape)


def _conjugate(values: Array, _: Setting) -> Array:
    return values.conj()


def _adjoint(values: Array, _: Setting) -> Array:
    return values.conj().swapaxes(1, 2) if values.ndim == 3 else values.conj()


def _negative(value: Number, _: Setting) -> Number:
    return -value


def _shift(step: int) -> Change:
    return lambda n, _: n + step


def _scaled(power: int) -> Change:
    return lambda value, basis: value * basis.beta**power


def _of_points() -> Iterator[Repair]:
    hint = "frequencies as beta * omega, where omega is wanted"
    yield Repair(hint, answers={"frequencies": _scaled(-1)})
    hint = "times as tau / beta, where tau is wanted"
    yield from _either_way(
        hint, (Role.TIMES,), lambda tau, basis: tau / basis.beta, giving(Role.TIMES), _scaled(1)
    )
    yield from _either_way(
        "the index 2n + 1, or 2n for bosons, where n is wanted",
        (Role.INDICES,),
        lambda n, basis: 2 * n + _zeta(basis),
        giving(Role.INDICES),
        lambda n, basis: (n - _zeta(basis)) / 2,
    )
    hint = "a Matsubara index that is off by one"
    for step in (1, -1):
        yield from _either_way(
            hint, (Role.INDICES,), _shift(step), giving(Role.INDICES), _shift(-step)
        )


def _of_parameters() -> Iterator[Repair]:
    hint = "the statistics swapped: zeta is 1 for fermions, and 0 for bosons"
    for methods in (("basis", "matsubara_kernel"), ("basis",), ("matsubara_kernel",)):
        yield Repair(hint, methods, (Role.STATISTICS,), _other)
    hint = "the cutoff Lambda = beta * w_max taken for w_max"
    for power in (1, -1):
        yield Repair(hint, ("basis",), (Role.W_MAX,), _scaled(power))
    hint = (
        "a window that ends before w_max: the worst pole lies at its edge, and a wider one holds it"
    )
    yield Repair(hint, ("basis",), (Role.W_MAX,), lambda w_max, _: 2 * w_max)
    hint = "the other sign of Sigma"
    for methods in (("dyson", "dyson_from_hamiltonian"), ("dyson",), ("dyson_from_hamiltonian",)):
        yield Repair(hint, methods, (Role.SIGMA,), lambda sigma, basis: basis.negated(sigma))
    yield Repair("the other sign of mu", taking(Role.MU), (Role.MU,), _negative)
    for methods in (("dyson_from_hamiltonian", "free_green"), ("free_green",)):
        yield Repair("the other sign of h", methods, (Role.HAMILTONIAN,), _negative)


def _of_values() -> Iterator[Repair]:
    hint = "all real parts and then all imaginary ones, where each value's two belong together"
    samples = Role.IN_TIME, Role.IN_FREQUENCY
    for repair in _either_way(hint, samples, _parts_apart, giving(Role.COMPLEX), _parts_together):
        yield replace(repair, makes_complex=bool(repair.asked))
    for method in ("at_tau", "at_matsubara"):
        yield Repair(hint, answers={method: _parts_together})
    for answers in ({}, {"at_matsubara": _conjugate}):
        yield Repair(CONJUGATE, ("from_matsubara",), (Role.IN_FREQUENCY,), _conjugate, answers)
    for image, back in (("conjugate transpose", _adjoint), ("conjugate", _conjugate)):
        yield Repair(
            f"the {image} of G(-i nu) for G(i nu), which differs where G(tau) is complex",
            ("at_matsubara",),
            (Role.INDICES,),
            lambda n, basis: -n - _zeta(basis),
            {"at_matsubara": back},
        )


REPAIRS = (*_of_points(), *_of_parameters(), *_of_values())
