"""Pictures of bases, expansions, fits and audits. They need the extra ``plot``.

Each function returns a matplotlib figure, and draws into `figure` if one is given: pass
``pyplot.figure()`` to show it on screen.
"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from refdlr import _signatures
from refdlr.core.dlr import BaseDLR
from refdlr.core.expansion import Expansion
from refdlr.core.protocols import Array
from refdlr.core.support.arguments import zeta
from refdlr.core.three_point.function import ThreePointFunction
from refdlr.storage import files
from refdlr.transforms.audit import TablesAudit

try:
    from matplotlib.axes import Axes
    from matplotlib.axis import XAxis, YAxis
    from matplotlib.backend_bases import FigureCanvasBase
    from matplotlib.colors import LogNorm
    from matplotlib.figure import Figure
except ImportError:
    raise ImportError("plots need matplotlib: install refdlr with the extra 'plot'") from None

if TYPE_CHECKING:
    from refdlr.accuracy import Audit
    from refdlr.io import Samples

#: Components of a function that are drawn; the largest ones.
_COMPONENTS = 6
_POINTS = 4000
#: Cells along each time of a three-point function. Each frequency has half as many.
_CELLS = 80
#: An axis is logarithmic if its ends are this many times its linear part.
_LONG_WAY = 30
#: An imaginary part below this share of the values would lie on the axis.
_VISIBLE = 1e-4


def check_target(path: files.PathLike, overwrite: bool) -> None:
    """Raise the error that `save` would raise for a file name, before any work is done.

    Parameters
    ----------
    path : path
    overwrite : bool
        Whether a file that exists may be replaced.
    """
    files.check_writable(path, overwrite)
    if Path(path).suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f"{path} does not name a kind of picture; end it in .png, .pdf or .svg")


def save(figure: Figure, path: files.PathLike, *, overwrite: bool = False, dpi: int = 130) -> None:
    """Write a figure to a file, which appears whole or not at all.

    Parameters
    ----------
    figure : matplotlib.figure.Figure
    path : path
        Its ending, such as .png or .pdf, names the format.
    overwrite : bool
        Whether a file that exists may be replaced.
    dpi : int
        Dots per inch.
    """
    check_target(path, overwrite)
    with files.atomic(path, overwrite=overwrite) as partial:
        figure.savefig(partial, format=Path(path).suffix[1:].lower(), dpi=dpi)


def nodes(basis: BaseDLR, figure: Figure | None = None) -> Figure:
    """Draw the frequencies, times and Matsubara indices of a basis.

    Parameters
    ----------
    basis : DLR
    figure : matplotlib.figure.Figure to draw into, optional

    Returns
    -------
    Figure
    """
    figure = _prepared(figure, 8, 4)
    top, middle, bottom = figure.subplots(3)
    beta = float(basis.beta)
    late = 2 * basis.tau > basis.beta
    distance = np.where(late, basis.tau - basis.beta, basis.tau).astype(float)
    top.eventplot(basis.omega.astype(float), color="C0")
    _cover(top, basis.formulas.gaps)
    _symlog(top, 1 / beta, float(basis.w_max))
    top.set(xlabel="frequencies ω", title=f"rank {basis.rank}, Λ = {beta * float(basis.w_max):g}")
    middle.eventplot(_unfolded(distance, beta, _closest(distance, beta)), color="C1")
    _time_axis(middle.xaxis, beta, _closest(distance, beta))
    middle.set(xlabel="time nodes τ")
    bottom.eventplot(basis.n, color="C2")
    _symlog(bottom, 1, int(abs(basis.n).max()) + 1)
    bottom.set(xlabel="Matsubara nodes n")
    for axes in (top, middle, bottom):
        axes.set_yticks([])
    return figure


def expansion(g: Expansion, figure: Figure | None = None) -> Figure:
    """Draw a function in time and in frequency, with dots at the time nodes.

    Parameters
    ----------
    g : Expansion
        Of many components, the six largest are drawn.
    figure : matplotlib.figure.Figure to draw into, optional

    Returns
    -------
    Figure
    """
    figure = _prepared(figure, 9, 3.4)
    time, frequency = figure.subplots(1, 2)
    basis, beta = g.basis, float(g.basis.beta)
    tau = np.sort(
        np.concatenate([basis.tau, basis.beta * np.sin(np.linspace(0, np.pi / 2, 301)) ** 2])
    )
    reach = np.unique(np.geomspace(1, abs(basis.n).max() + 8, 80).astype(int)) - 1
    n = np.unique(np.append(-reach - zeta(basis.statistics), reach))
    nu = (2 * n + zeta(basis.statistics)) * np.pi / beta
    in_time, at_nodes, in_frequency = (_flat(v) for v in (g(tau), g(basis.tau), g.matsubara(n)))
    for colour, (k, label) in enumerate(_components(in_time, g.shape)):
        for part, name, style in _parts(in_time[:, k]):
            time.plot(
                tau.astype(float), part(in_time[:, k]), f"C{colour}{style}", label=name + label
            )
            time.plot(basis.tau.astype(float), part(at_nodes[:, k]), f"C{colour}.")
        for part, name, style in _parts(in_frequency[:, k], always=True):
            frequency.plot(nu, part(in_frequency[:, k]), f"C{colour}{style}", label=name + label)
    time.set(xlabel="τ", ylabel="G(τ)")
    frequency.set(xlabel="ν", ylabel="G(iν)")
    _symlog(frequency, 2 * np.pi / beta, abs(nu).max())
    for axes in (time, frequency):
        axes.legend(fontsize="x-small")
    return figure


def three_point(chi: ThreePointFunction, figure: Figure | None = None) -> Figure:
    """Draw a three-point function over the square of times, and its magnitude in frequency.

    Parameters
    ----------
    chi : Expansion2D, or the function of a cluster
        Of many components, the largest is drawn.
    figure : matplotlib.figure.Figure to draw into, optional

    Returns
    -------
    Figure
    """
    shares = (np.arange(_CELLS) + 0.5) / _CELLS
    tau, n = shares * float(chi.beta), np.arange(_CELLS // 2) - _CELLS // 4
    in_time = _flat(np.reshape(chi(tau, tau[:, None]), (tau.size**2, -1)))
    largest = int(abs(in_time).max(axis=0).argmax())
    label = f"χ{list(map(int, np.unravel_index(largest, chi.shape)))}" if chi.shape else "χ"
    values = in_time[:, largest].reshape(tau.size, -1)
    in_frequency = _flat(np.reshape(chi.matsubara(n, n[:, None]), (n.size**2, -1)))[:, largest]
    parts = _parts(values)
    figure = _prepared(figure, 4.4 * (len(parts) + 1), 3.5)
    *times, frequency = figure.subplots(1, len(parts) + 1)
    for axes, (part, name, _) in zip(times, parts, strict=True):
        limit = abs(part(values)).max() or 1
        mesh = axes.pcolormesh(tau, tau, part(values), cmap="RdBu_r", vmin=-limit, vmax=limit)
        axes.set(xlabel="τ₁", ylabel="τ₂", title=f"{name}{label}(τ₁, τ₂)", aspect="equal")
        figure.colorbar(mesh)
    sizes = abs(in_frequency).reshape(n.size, -1)
    figure.colorbar(frequency.pcolormesh(n, n, sizes, norm=LogNorm() if sizes.any() else None))
    frequency.set(xlabel="m", ylabel="n", title=f"|{label}[m, n]|", aspect="equal")
    return figure


def spectral_density(g: Expansion, figure: Figure | None = None) -> Figure:
    """Draw the effective density −Σ_l ĝ_l δ(ω − ω_l). It gives G to eps, but is not the physical
    one.

    Parameters
    ----------
    g : Expansion
    figure : matplotlib.figure.Figure to draw into, optional

    Returns
    -------
    Figure
    """
    figure = _prepared(figure, 6, 3.4)
    g = g.to(g.basis.with_parity(None))
    axes, basis = figure.subplots(), g.basis
    weights = -_flat(g.coefficients) * basis.formulas.residue(basis.omega).astype(float)[:, None]
    for colour, (k, label) in enumerate(_components(weights, g.shape)):
        axes.vlines(basis.omega.astype(float), 0, weights[:, k].real, f"C{colour}", linewidth=1)
        axes.plot(basis.omega.astype(float), weights[:, k].real, f"C{colour}.", label=label)
    axes.axhline(0, color="0.5", linewidth=0.6)
    _symlog(axes, 1 / float(basis.beta), float(basis.w_max))
    axes.set(xlabel="ω", ylabel="weight (real part)", title="effective spectral density")
    if g.shape:
        axes.legend(fontsize="x-small")
    return figure


def fit(g: Expansion, samples: Samples, figure: Figure | None = None) -> Figure:
    """Draw samples and their fit, above the residual.

    Parameters
    ----------
    g : Expansion
        The fit.
    samples : Samples
    figure : matplotlib.figure.Figure to draw into, optional

    Returns
    -------
    Figure
    """
    figure = _prepared(figure, 7.5, 5.5)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    in_time = samples.domain != "matsubara"
    points, values = samples.points, samples.values
    if samples.domain == "coefficients":
        own = samples.expansion()
        points, values = own.basis.tau, own(own.basis.tau)
    shown = (
        slice(None, None, 1 + len(points) // _POINTS)
        if in_time
        else np.argsort(abs(points))[:_POINTS]
    )
    points, data = points[shown], _flat(values)[shown]
    x = points if in_time else (2 * points + zeta(g.basis.statistics)) * np.pi / samples.beta
    residual = data - _flat(g(points) if in_time else g.matsubara(points))
    # Between samples in time, the curve shows what the fit does where no sample holds it.
    dense = np.union1d(points, np.linspace(0, samples.beta, 1001)) if in_time else np.sort(points)
    curve = _flat(g(dense) if in_time else g.matsubara(dense))
    for colour, (k, label) in enumerate(_components(data, g.shape)):
        for part, name, style in _parts(data[:, k]):
            lone_imaginary_part = style == "--" and data.shape[1] == 1
            tint = "C1" if lone_imaginary_part else f"C{colour}"
            top.plot(
                x, part(data[:, k]), ".", color=tint, markersize=3, alpha=0.5, label=name + label
            )
            top.plot(
                dense if in_time else np.sort(x), part(curve[:, k]), f"k{style}", linewidth=0.7
            )
            bottom.plot(x, part(residual[:, k]), ".", color=tint, markersize=2, alpha=0.5)
    if samples.error is not None:
        bars = _flat(samples.error)[shown].real.max(axis=1)[np.argsort(x)]
        bottom.fill_between(np.sort(x), -bars, bars, color="0.85", zorder=0)
    if not in_time:
        _symlog(bottom, 2 * np.pi / samples.beta, abs(x).max(), signed=x.min() < 0)
    top.set_title(f"{samples.name}: samples (dots) and fit (lines)", parse_math=False)
    top.set(ylabel="G(τ)" if in_time else "G(iν)")
    top.legend(fontsize="x-small", markerscale=3)
    bottom.axhline(0, color="k", linewidth=0.6)
    bottom.set(xlabel="τ" if in_time else "ν", ylabel="sample − fit")
    return figure


def audit(results: Audit | dict[str, Audit] | TablesAudit, figure: Figure | None = None) -> Figure:
    """Draw the error of a grid over (τ, ω) by both routes, with the maximum marked.

    Parameters
    ----------
    results : Audit, dict of Audit, or TablesAudit
        A dict gives a row for each name. Tables get a curve each, over the pole's ω.
    figure : matplotlib.figure.Figure to draw into, optional

    Returns
    -------
    Figure
    """
    if isinstance(results, TablesAudit):
        return _tables_audit(results, _prepared(figure, 7, 4))
    named = results if isinstance(results, dict) else {"": results}
    figure = _prepared(figure, 10, 3.8 * len(named))
    for row, (name, result) in zip(
        figure.subplots(len(named), 2, squeeze=False), named.items(), strict=True
    ):
        distance, omega, *errors = result.map
        beta = float(result.beta)
        closest = _closest(distance, beta) * 30
        top = max(result.tau_error, result.matsubara_error)
        places = result.tau_location, result.matsubara_location
        titles = (
            f"time nodes: {result.tau_error:.2e}",
            f"Matsubara nodes: {result.matsubara_error:.2e}",
        )
        for axes, error, place, title in zip(row, errors, places, titles, strict=True):
            y = _unfolded(distance, beta, closest)
            mesh = axes.pcolormesh(
                omega,
                y,
                np.maximum(error, top / 1e4),
                norm=LogNorm(top / 1e3, top),
                rasterized=True,
            )
            # The end at β is −0.0, which has a sign.
            at = np.array([-(beta - place.tau) if 2 * place.tau > beta else place.tau])
            axes.plot(
                place.omega,
                _unfolded(at, beta, closest),
                "ro",
                fillstyle="none",
                markersize=10,
                clip_on=False,
            )
            _cover(axes, result.gaps)
            _symlog(axes, 1 / beta, abs(omega).max())
            _time_axis(axes.yaxis, beta, closest)
            axes.set(xlabel="ω", ylabel="τ")
            axes.set_title(f"{name}\nfrom {title}".strip(), parse_math=False, fontsize="medium")
        figure.colorbar(mesh, ax=row, label="|error| per unit weight")
    return figure


def _tables_audit(result: TablesAudit, figure: Figure) -> Figure:
    axes, omega = figure.subplots(), result.omega
    # Panels share their edges, so no line is drawn across a gap.
    breaks = np.flatnonzero(np.diff(omega) > 0.1 * abs(omega[1:])) + 1
    for colour, (name, curve) in enumerate(result.curves.items()):
        label = f"{name}: {result.errors[name]:.2e}"
        points = np.insert(omega, breaks, np.nan), np.insert(curve, breaks, np.nan)
        axes.semilogy(*points, f"C{colour}", linewidth=0.7, label=label)
        axes.plot(result.worst_poles[name], result.errors[name], f"C{colour}o", fillstyle="none")
    _symlog(axes, float(np.percentile(abs(omega), 10)), abs(omega).max(), signed=omega.min() < 0)
    axes.set(xlabel="ω of the pole", ylabel="|error| per unit weight")
    axes.legend(fontsize="small")
    return figure


def _prepared(figure: Figure | None, width: float, height: float) -> Figure:
    figure = figure or Figure(figsize=(width, height))
    figure.set_layout_engine("constrained")
    return figure


def _cover(axes: Axes, gaps: Sequence[tuple[float, float]]) -> None:
    """Grey out the gaps of a window."""
    for low, high in gaps:
        axes.axvspan(float(low), float(high), color="0.9", linewidth=0)


def _flat(values: Array) -> Array:
    return np.asarray(values).astype(complex).reshape(len(values), -1)


def _components(values: Array, shape: tuple[int, ...]) -> list[tuple[int, str]]:
    largest = sorted(np.argsort(-abs(values).max(axis=0), kind="stable")[:_COMPONENTS])
    if values.shape[1] == 1:
        return [(0, "G")]
    return [(k, f"G{list(map(int, np.unravel_index(k, shape)))}") for k in largest]


def _parts(values: Array, always: bool = False) -> list[tuple[Callable[[Array], Array], str, str]]:
    if always or abs(values.imag).max() > _VISIBLE * abs(values).max():
        return [(np.real, "Re ", "-"), (np.imag, "Im ", "--")]
    return [(np.real, "", "-")]


def _symlog(axes: Axes, linear: float, reach: float, signed: bool = True) -> None:
    """A horizontal axis that is logarithmic beyond ±linear, if that is a long way."""
    if reach > _LONG_WAY * linear:
        first = int(np.ceil(np.log10(linear)))
        last = int(np.log10(reach * 1.01) // 1)
        ticks = 10.0 ** np.arange(last, first - 1, -1 - (last - first) // 3)
        axes.set_xscale("symlog", linthresh=10.0**first)
        axes.set_xticks([*(-ticks if signed else []), 0, *ticks])
    axes.set_xlim(-1.03 * reach if signed else 0, 1.03 * reach)


def _closest(distance: Array, beta: float) -> float:
    return float(min(abs(distance[distance != 0]).min(initial=beta), beta / 300))


def _unfolded(distance: Array, beta: float, closest: float) -> Array:
    """A coordinate from −1 at τ = 0 to 1 at β, logarithmic in the distance to the nearer end."""
    depth = 1 - np.arcsinh(abs(distance) / closest) / np.arcsinh(beta / 2 / closest)
    return np.asarray(np.where(np.signbit(distance), depth, -depth))


def _time_axis(axis: XAxis | YAxis, beta: float, closest: float) -> None:
    last = int(np.log10(beta / 8) // 1)
    first = int(np.ceil(np.log10(closest * 3)))
    steps = 10.0 ** np.arange(last, first - 1, -1 - (last - first) // 3)
    ticks = _unfolded(np.array([0.0, beta / 2, -0.0, *steps, *-steps]), beta, closest)
    axis.set_ticks(
        ticks, ["0", "β/2", "β", *(f"{s:g}" for s in steps), *(f"β−{s:g}" for s in steps)]
    )
    axis.axes.set(**{f"{axis.axis_name}lim": (-1, 1)})


__all__ = [
    "audit",
    "check_target",
    "expansion",
    "fit",
    "nodes",
    "save",
    "spectral_density",
    "three_point",
]
_signatures.simplify(globals(), __all__)
