"""Finding w_max from the samples, by the score of fits in ever wider windows."""

from contextlib import suppress
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from refdlr.core.fitting import messages, requests, selection, validation
from refdlr.core.fitting.designs import LineDesign
from refdlr.core.fitting.regression import Fit, Task
from refdlr.core.fitting.selection import DECISIVE_GAIN, Candidate, OptionName
from refdlr.core.formulas import Formulas
from refdlr.core.noise.bins import Bins, ValuesOrBins
from refdlr.core.protocols import ArrayLike
from refdlr.errors import LimitError, SingularError

#: The search starts at Λ = 1, and doubles w_max at most this many times.
_MAX_DOUBLINGS = 32
#: It stops after this many doublings with no improvement, unless a misfit remains.
_MAX_STALLED_DOUBLINGS = 3
#: A window improves on another if it lowers the noise by this factor, or changes the result.
_MIN_NOISE_RATIO = 2
#: The margins on the narrowest window that suffices. Noise hides weight beyond that window, and
#: error bars are calibrated up to four times the spectrum.
_EXACT_MARGIN, _NOISY_MARGIN = 1.5, 4


def find_w_max(
    formulas: Formulas,
    domain: Literal["tau", "matsubara", "legendre"],
    points: ArrayLike | None,
    values: ValuesOrBins,
    error: ArrayLike | None = None,
    **options: Any,
) -> float:
    """Return a w_max for the samples of a fit. `formulas` gives β, eps and the statistics."""
    if domain == "legendre":
        assert isinstance(values, Bins)
        request = requests.build_legendre_request(formulas, values, **options)
    else:
        assert points is not None
        build = requests.build_tau_request if domain == "tau" else requests.build_matsubara_request
        request = build(formulas, points, values, error, **options)
    return search_w_max(request.task, request.open_option)


def search_w_max(task: Task, option: OptionName | None) -> float:
    """Return the narrowest window that no wider one improves on, with a margin, to two digits."""
    design = task.design
    assert isinstance(design, LineDesign)

    def fit_window(w_max: float) -> Fit:
        return selection.select_model(replace(task, design=design.with_w_max(w_max)), option).fit

    best_w_max = 1 / float(design.formulas.beta)
    if not task.values.any():
        return float(f"{best_w_max:.2g}")
    best_fit, limit = fit_window(best_w_max), 4 * design.max_resolved_frequency
    with suppress(LimitError, SingularError):
        for w_max in best_w_max * 2.0 ** np.arange(1, _MAX_DOUBLINGS):
            is_stalled = w_max > best_w_max * 2**_MAX_STALLED_DOUBLINGS
            if best_fit.is_conclusive or w_max > limit:
                break
            if is_stalled and not validation.has_misfit(best_fit):
                break
            if _is_improvement(best_fit, fit := fit_window(w_max)):
                best_w_max, best_fit = w_max, fit
    # A margin that the samples do not resolve would leave the function undetermined.
    noisy_margin = np.clip(design.max_resolved_frequency / best_w_max, _EXACT_MARGIN, _NOISY_MARGIN)
    return float(f"{best_w_max * (_EXACT_MARGIN if best_fit.is_exact else noisy_margin):.2g}")


def _is_improvement(fit: Fit, wider: Fit) -> bool:
    if selection.pool_gains(selection.compute_gains(fit, wider)) <= DECISIVE_GAIN:
        return False
    # A spliced tail leaves a misfit in every window, and a gain that shows nothing by itself.
    if fit.has_large_coefficients or not validation.has_misfit(wider):
        return True
    if validation.compute_noise_ratio(fit, wider) > _MIN_NOISE_RATIO:
        return True
    return bool(validation.compare_fits(fit, wider, Candidate(messages.WIDER_WINDOW, wider.task)))
