"""What an exact three-point function and an expanded one have in common."""

from abc import ABC, abstractmethod

import numpy as np

from refdlr.core.protocols import Arithmetic, Array, ArrayLike, Number
from refdlr.core.support import arguments


class ThreePointFunction(ABC):
    """χ(τ₁, τ₂) = ⟨T A(τ₁) C(τ₂) B(0)⟩, with A and C fermionic and B bosonic."""

    __slots__ = ()

    @property
    @abstractmethod
    def _numbers(self) -> Arithmetic: ...

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one value."""
        return ()

    @property
    @abstractmethod
    def beta(self) -> Number:
        """The inverse temperature."""

    @abstractmethod
    def _at_tau(self, tau1: Array, tau2: Array) -> Array: ...

    @abstractmethod
    def _at_matsubara(self, m: Array, n: Array) -> Array: ...

    def require_beta(self, beta: Number, numbers: Arithmetic) -> None:
        """Refuse a basis whose β is not that of this function, up to rounding.

        Parameters
        ----------
        beta, numbers
            The basis's β, and its kind of number.
        """
        coarse = min(numbers, self._numbers, key=lambda each: each.bits)
        if coarse.array(beta, "beta") != coarse.array(self.beta, "beta"):
            raise ValueError(f"beta is {self.beta} for the function, and {beta} for the basis")

    def __call__(self, tau1: ArrayLike, tau2: ArrayLike) -> Number:
        """Evaluate the function in time.

        Parameters
        ----------
        tau1, tau2 : number or array
            Times in [0, β], which broadcast. χ jumps where they are equal; there τ₁ is the later.

        Returns
        -------
        number or array of shape (*points, *shape)
            χ(τ₁, τ₂).
        """
        first, second = _broadcast(
            *(arguments.times(self._numbers, t, self.beta) for t in (tau1, tau2))
        )
        values = self._at_tau(first.ravel(), second.ravel())
        return arguments.shaped(values, first.shape + self.shape)

    def matsubara(self, m: ArrayLike, n: ArrayLike) -> Number:
        """Evaluate the function at two fermionic Matsubara frequencies.

        Parameters
        ----------
        m, n : int or array
            Indices, which broadcast: ν_m = (2m + 1)π/β. For the particle–hole channel, pass
            −n − 1 for n.

        Returns
        -------
        number or array of shape (*points, *shape)
            ∫∫ exp(iν_m τ₁ + iν_n τ₂) χ(τ₁, τ₂) over [0, β]². Its error is at most β² times that
            in time.
        """
        first, second = _broadcast(arguments.indices(m, "m"), arguments.indices(n))
        values = self._at_matsubara(first.ravel(), second.ravel())
        return arguments.shaped(values, first.shape + self.shape)


def _broadcast(first: Array, second: Array) -> tuple[Array, ...]:
    try:
        return np.broadcast_arrays(first, second)
    except ValueError:
        raise ValueError(
            f"the two arguments have shapes {first.shape} and {second.shape}, which do not "
            "broadcast; for a mesh, pass a[:, None] and b"
        ) from None
