"""The tables of a DLR, computed in the reference and rounded once."""

import math

import numpy as np

from refdlr import _signatures, reference
from refdlr.core.dlr import BaseDLR
from refdlr.core.support import arguments
from refdlr.reference import limits
from refdlr.transforms.tables import Tables

#: Digits beyond twice those of eps and of Λ, which cover the condition number.
_SPARE_DIGITS = 30


def tables(dlr: BaseDLR) -> Tables:
    """Give the transforms of a basis as plain matrices, for a code that calls no library.

    Parameters
    ----------
    dlr : DLR
        In either precision. Its β and its times are rounded to doubles first, and the tables are
        exact for those.

    Returns
    -------
    Tables
        Each entry is correctly rounded. The error is that of the basis, plus a few roundings.

    Examples
    --------
    >>> import refdlr
    >>> dlr = refdlr.DLR(beta=10, w_max=2, eps=1e-12)
    >>> print(f"{refdlr.tables(dlr).density @ dlr.free(0.5)(dlr.tau):.8f}")
    0.00669285
    """
    if not isinstance(dlr, BaseDLR):
        raise TypeError(f"dlr is {dlr!r}; pass a DLR")
    beta, tau = float(dlr.beta), dlr.tau.astype(float)
    if not (np.diff(tau) > 0).all():
        raise ValueError("as doubles, some times of this basis coincide; lower beta * w_max")
    decades = limits.digits_of(dlr.eps) + limits.digits_of(dlr.formulas.cutoff)
    own = reference.DLR.from_nodes(
        beta,
        dlr.w_max,
        dlr.omega,
        tau,
        dlr.n,
        dlr.statistics,
        eps=dlr.eps,
        window=dlr.window,
        parity=dlr.parity,
        dps=2 * decades + math.ceil(dlr.rank / 4) + _SPARE_DIGITS,
    ).formulas
    in_time, in_frequency = own.functions(own.tau), own.frequency_kernel(own.nu * 1j)
    at_beta = own.functions(np.array([own.beta]))
    of_times = np.vstack([own.kernel(own.tau, -own.omega), -at_beta])
    of_times = own.numbers.rounded(own.on_node_values(of_times, "tau"))
    of_frequencies = np.vstack([in_time, at_beta * arguments.sign(dlr.statistics)])
    of_frequencies = own.numbers.rounded(own.on_node_values(of_frequencies, "matsubara"))
    return Tables(
        beta,
        float(dlr.w_max),
        dlr.statistics,
        tau=tau,
        n=dlr.n,
        window=np.array(dlr.window, float),
        parity=dlr.parity,
        to_matsubara=own.numbers.rounded(own.on_node_values(in_frequency, "tau")),
        to_tau=of_frequencies[:-1],
        reflect=of_times[:-1] if own.window.is_symmetric else None,
        density=of_times[-1],
        matsubara_sum=of_frequencies[-1],
    )


_signatures.simplify(globals(), ["tables"])
