"""A function that enters an operation."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from refdlr.core import halves
from refdlr.core.checks import estimates
from refdlr.core.formulas import Formulas
from refdlr.core.noise import provenance
from refdlr.core.noise.provenance import EXACT, Provenance
from refdlr.core.protocols import Terms
from refdlr.core.signs import Sign


class Operand(NamedTuple):
    """A function that enters an operation."""

    #: What a message calls it.
    name: str
    formulas: Formulas
    terms: Terms
    provenance: Provenance = EXACT

    def unfolded(self) -> Operand:
        """The same on the whole grid, without its noise."""
        terms = self.terms._replace(coefficients=self.formulas.unfolded(self.terms.coefficients))
        return Operand(self.name, self.formulas.whole, terms)

    @property
    def sign_in_frequency(self) -> Sign:
        """Its parity in ν."""
        return halves.sign_in_frequency(self.formulas, self.terms)

    @property
    def basis_error(self) -> float:
        """The error in time that its coefficients show."""
        return estimates.estimate_basis_error(self.formulas, self.terms.coefficients)


def draws(inputs: Sequence[Operand]) -> Iterator[list[Operand]]:
    """The inputs as each draw of their noise has them."""
    for terms in provenance.draws(inputs):
        yield [Operand(g.name, g.formulas, own) for g, own in zip(inputs, terms, strict=True)]
