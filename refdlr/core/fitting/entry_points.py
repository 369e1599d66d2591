"""The fits in one time or frequency, as the methods of a basis call them."""

from collections.abc import Callable

from refdlr.core.fitting import fitting, requests
from refdlr.core.fitting.fitting import CheckedFit
from refdlr.core.fitting.samples import Moments as Moments


def _make_fit[**P](build_request: Callable[P, requests.Request]) -> Callable[P, CheckedFit]:
    """Return a fit that takes the arguments of `build_request`."""

    def fit(*samples: P.args, **options: P.kwargs) -> CheckedFit:
        return fitting.run_fit(build_request(*samples, **options))

    return fit


fit_tau = _make_fit(requests.build_tau_request)
fit_matsubara = _make_fit(requests.build_matsubara_request)
fit_legendre = _make_fit(requests.build_legendre_request)
