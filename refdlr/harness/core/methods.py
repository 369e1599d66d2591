"""The one table of an adapter's methods, with the role of each argument and of the answer.

Conversion, limits, repairs and the protocols' encoding all go by these roles.
"""

from enum import Enum, auto
from typing import NamedTuple


class Role(Enum):
    """What an argument or an answer is."""

    #: The basis that the call is about, and that of a factor.
    BASIS = auto()
    OTHER_BASIS = auto()
    BETA = auto()
    W_MAX = auto()
    MU = auto()
    STATISTICS = auto()
    TIME_ORDERED = auto()
    #: Every other single number or flag.
    NUMBER = auto()
    TIMES = auto()
    INDICES = auto()
    TIME_PAIRS = auto()
    INDEX_PAIRS = auto()
    FREQUENCIES = auto()
    ABSCISSAS = auto()
    ERRORS = auto()
    #: Samples, as [point, ...].
    IN_TIME = auto()
    IN_FREQUENCY = auto()
    HAMILTONIAN = auto()
    EXPANSION = auto()
    SIGMA = auto()
    #: Answers alone: real or complex values, and the two arrays of `ir`.
    REAL = auto()
    COMPLEX = auto()
    IR = auto()


class Method(NamedTuple):
    """The signature of a method."""

    arguments: tuple[Role, ...]
    answer: Role
    #: For an answer of values, the arguments that give its axes: a list gives its length, an
    #: expansion the shape of one value, and a number itself.
    axes: tuple[Role, ...] = ()


R = Role
_SPECIAL_BASIS = R.BETA, R.W_MAX, R.NUMBER, R.STATISTICS, R.NUMBER
METHODS = {
    "kernel": Method((R.TIMES, R.FREQUENCIES, R.BETA), R.REAL, (R.TIMES, R.FREQUENCIES)),
    "matsubara_kernel": Method(
        (R.INDICES, R.FREQUENCIES, R.BETA, R.STATISTICS), R.COMPLEX, (R.INDICES, R.FREQUENCIES)
    ),
    "basis": Method((R.BETA, R.W_MAX, R.NUMBER, R.STATISTICS), R.BASIS),
    "frequencies": Method((R.BASIS,), R.FREQUENCIES),
    "tau_nodes": Method((R.BASIS,), R.TIMES),
    "matsubara_nodes": Method((R.BASIS,), R.INDICES),
    "from_tau": Method((R.BASIS, R.IN_TIME), R.EXPANSION),
    "from_matsubara": Method((R.BASIS, R.IN_FREQUENCY), R.EXPANSION),
    "at_tau": Method((R.BASIS, R.EXPANSION, R.TIMES), R.COMPLEX, (R.TIMES, R.EXPANSION)),
    "at_matsubara": Method((R.BASIS, R.EXPANSION, R.INDICES), R.COMPLEX, (R.INDICES, R.EXPANSION)),
    "convolve": Method((R.BASIS, R.EXPANSION, R.EXPANSION, R.TIME_ORDERED), R.EXPANSION),
    "convolution_tensor": Method(
        (R.BETA, R.W_MAX, R.FREQUENCIES, R.TIMES, R.STATISTICS), R.REAL, (R.TIMES,) * 3
    ),
    "dyson": Method((R.BASIS, R.EXPANSION, R.SIGMA), R.EXPANSION),
    "dyson_from_hamiltonian": Method((R.BASIS, R.HAMILTONIAN, R.SIGMA), R.EXPANSION),
    "time_ordered_dyson": Method((R.BASIS, R.HAMILTONIAN, R.SIGMA), R.EXPANSION),
    "product": Method((R.BASIS, *(R.OTHER_BASIS, R.EXPANSION) * 2), R.EXPANSION),
    "trace_log": Method((R.BASIS, R.EXPANSION, R.SIGMA), R.COMPLEX),
    "free_green": Method((R.BASIS, R.HAMILTONIAN), R.EXPANSION),
    "inner": Method((R.BASIS, R.EXPANSION, R.EXPANSION), R.COMPLEX),
    "reflect": Method((R.BASIS, R.EXPANSION), R.EXPANSION),
    "density": Method((R.BASIS, R.EXPANSION), R.COMPLEX, (R.EXPANSION,)),
    "fit_tau": Method((R.BASIS, R.TIMES, R.IN_TIME), R.EXPANSION),
    "fit_matsubara": Method((R.BASIS, R.INDICES, R.IN_FREQUENCY), R.EXPANSION),
    "ir": Method((R.BETA, R.W_MAX, R.NUMBER, R.NUMBER, R.TIMES), R.IR),
    "syk": Method((R.BASIS, R.MU, R.NUMBER), R.EXPANSION),
    "compressibility": Method((R.BASIS, R.NUMBER), R.REAL),
    "lagrange": Method((R.NUMBER, R.ABSCISSAS), R.REAL, (R.ABSCISSAS, R.NUMBER)),
    "basis_2d": Method((R.BETA, R.W_MAX, R.NUMBER), R.BASIS),
    "tau_nodes_2d": Method((R.BASIS,), R.TIME_PAIRS),
    "matsubara_nodes_2d": Method((R.BASIS,), R.INDEX_PAIRS),
    "from_tau_2d": Method((R.BASIS, R.IN_TIME), R.EXPANSION),
    "from_matsubara_2d": Method((R.BASIS, R.IN_FREQUENCY), R.EXPANSION),
    "at_tau_2d": Method((R.BASIS, R.EXPANSION, R.TIME_PAIRS), R.COMPLEX, (R.TIME_PAIRS,)),
    "at_matsubara_2d": Method((R.BASIS, R.EXPANSION, R.INDEX_PAIRS), R.COMPLEX, (R.INDEX_PAIRS,)),
    "fit_tau_2d": Method((R.BASIS, R.TIME_PAIRS, R.IN_TIME), R.EXPANSION),
    "fit_matsubara_2d": Method((R.BASIS, R.INDEX_PAIRS, R.IN_FREQUENCY), R.EXPANSION),
    "basis_with_parity": Method(_SPECIAL_BASIS, R.BASIS),
    "basis_with_gap": Method(_SPECIAL_BASIS, R.BASIS),
    "fit_tau_with_errors": Method((R.BASIS, R.TIMES, R.IN_TIME, R.ERRORS), R.EXPANSION),
    "fit_matsubara_with_errors": Method(
        (R.BASIS, R.INDICES, R.IN_FREQUENCY, R.ERRORS), R.EXPANSION
    ),
    "at_negative_tau": Method(
        (R.BASIS, R.EXPANSION, R.ABSCISSAS), R.COMPLEX, (R.ABSCISSAS, R.EXPANSION)
    ),
    "matrix_product": Method((R.BASIS, *(R.OTHER_BASIS, R.EXPANSION) * 2), R.EXPANSION),
    "zeta_of": Method((R.BASIS, R.EXPANSION), R.REAL),
}

#: The arrays that the harness makes: of whole numbers, of real ones, and of a function's values.
WHOLE_ARRAYS = frozenset({R.INDICES, R.INDEX_PAIRS})
REAL_ARRAYS = frozenset({R.TIMES, R.TIME_PAIRS, R.FREQUENCIES, R.ABSCISSAS, R.ERRORS})
VALUE_ARRAYS = frozenset({R.IN_TIME, R.IN_FREQUENCY, R.HAMILTONIAN})
ARRAYS = WHOLE_ARRAYS | REAL_ARRAYS | VALUE_ARRAYS


def taking(*roles: Role) -> list[str]:
    """The methods that have an argument in one of these roles."""
    return [name for name, method in METHODS.items() if set(roles) & set(method.arguments)]


def giving(role: Role) -> list[str]:
    """The methods whose answer has this role."""
    return [name for name, method in METHODS.items() if method.answer is role]
