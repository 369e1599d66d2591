"""The wording of the violations and the notices of a fit."""

# Models that can explain the samples better than the one that was fitted.
WIDER_WINDOW = "a wider window"
OTHER_OPTION = "the other value of binned or constant"
FULL_GRID = "no parity"
FREE_MOMENTS = "no moments held"
NO_COMPLETION = (
    "no completion to negative n by G(-i nu) = G(i nu)^dagger, which a lone element of a complex "
    "matrix does not obey,"
)
OTHER_CHANNEL = "the sign of one frequency reversed, as in the other channel convention,"
ONE_FREQUENCY_TERMS = "terms that depend on one frequency alone, which the basis does not hold,"

PURE_NOISE = "the samples are indistinguishable from pure noise"
SIGN_PROBLEM = "the sum of the bins' weights is too uncertain to divide by"
INCOMPLETE_TIMES = "the samples leave out over a third of all times, where the fit is undetermined"
MISSING_ZERO_INDEX = "the samples lack n = 0, so the mean of the bosonic G(tau) is undetermined"
AMBIGUOUS_CONSTANT = (
    "the samples end far below w_max, so it is undetermined whether they hold a constant or a "
    "distant pole. Pass constant=True or constant=False, or a smaller w_max"
)
UNDETERMINED = "the samples leave the function undetermined"

# Remedies, which are named only after a retry has confirmed them.
REMEDIES = {
    FULL_GRID: "A basis with no parity fits them.",
    FREE_MOMENTS: "They fit with no moments; check the moments, and the sign and the norm of G.",
}

# Notices hold no measured value, so that a loop prints each once.
FEW_BINS = (
    "there are fewer than 10 independent bins, so the error bars are themselves uncertain by over "
    "a quarter. Cut the run into more bins, each longer than its autocorrelation time."
)
IDENTICAL_BINS = "all bins are identical, so their noise was estimated from the residual."
SMALL_ERROR_BARS = (
    "chi2 per degree of freedom is above 3, so the error bar of the fit was scaled up to match "
    "the residual."
)
UNDERSAMPLED = (
    "between or beyond the samples, G(tau) is far less certain than they are. More samples there, "
    "moments, or a smaller w_max would reduce its error bar."
)
HISTOGRAM_WITHOUT_BINS = (
    "the noise of a Monte Carlo histogram is also correlated over long times, which one set of "
    "samples cannot show, so the error bars may be too small. Pass its bins, as refdlr.Bins."
)


def describe_better_model(model: str) -> str:
    return f"a fit with {model} explains the samples better, and differs from this one"


def describe_chi2(chi2: float, limit: float) -> str:
    return (
        f"the fit does not explain the samples: chi2 per degree of freedom is {chi2:.3g}, above "
        f"the limit of {limit:.3g}"
    )


def describe_misfit(fraction: float, limit: float) -> str:
    return (
        f"the fit does not explain the samples: its residual is smoother than noise and "
        f"{fraction:.0%} of their size, above the limit of {limit:.0%}"
    )


def suggest_w_max(w_max: float) -> str:
    return f"A plain window with w_max={w_max:g} fits them."


def suggest_option(name: str, value: bool) -> str:
    return f"They fit with {name}={value}."
