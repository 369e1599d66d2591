"""One least-squares fit, for a given model of the noise, in either precision."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from refdlr.core.checks import sizes
from refdlr.core.fitting.designs import BLOCK_ROWS, Design
from refdlr.core.fitting.noise_model import NoiseModel
from refdlr.core.noise.packing import Packing
from refdlr.core.noise.posterior import Posterior
from refdlr.core.protocols import ERROR_FACTOR, Array, LeastSquares, Solution, Terms
from refdlr.core.support.arguments import columns

#: This many rows of the samples set the seed of their draws.
_SEED_ROWS = 64
#: The seed depends on this many digits of the samples, and of the residual, which shows noise below
#: those. Their last bits differ from one machine to the next, and must not change the draws.
_SEED_DIGITS = 7, 1
#: The reference takes error bars so small that the square of a larger ratio would overflow.
_MAX_STANDARDISED_RESIDUAL = 1e100
#: With no prior, each parameter adds this to the score. It lowers χ² by 1 on average.
_PARAMETER_COST = 3
#: The coefficients of a Green's function sum to a few times its largest value, and not this many.
_LARGE_WEIGHT = 30


@dataclass(frozen=True, eq=False)
class Task:
    """Checked samples, and one model of them. Values, errors and moments are packed as columns."""

    design: Design
    values: Array
    packing: Packing
    noise: NoiseModel
    #: Whether the samples were complex. Each real part then has half of their variance.
    is_complex: bool
    #: Whether the coefficients of each column are real.
    real: bool
    moments: dict[int, Array] = field(default_factory=dict)
    has_constant: bool = False
    #: [moment, column, bin]: the deviations of the bins of the moments, if any was measured.
    moment_scatter: Array | None = None
    #: The index of the first bin of each independent block, and last the number of bins.
    block_edges: Array | None = None

    def select_columns(self, indices: Array) -> Task:
        scatter = self.moment_scatter
        return replace(
            self,
            values=self.values[:, indices],
            packing=Packing("plain", (len(indices),)),
            noise=self.noise.select_columns(indices),
            moments={k: moment[indices] for k, moment in self.moments.items()},
            moment_scatter=None if scatter is None else scatter[:, indices],
        )

    def compute_residual(self, x: Array) -> Array:
        """Return fit minus sample in doubles, for coefficients with the constant last."""
        numbers, parts = self.design.formulas.numbers, []
        for start in range(0, len(self.values), BLOCK_ROWS):
            rows = slice(start, start + BLOCK_ROWS)
            fitted = numbers.matmul(self.design.get_rows(rows), x[:-1])
            if self.has_constant:
                fitted = fitted + x[-1]
            parts.append(numbers.rounded(fitted - self.values[rows]))
        return parts[0] if len(parts) == 1 else np.concatenate(parts)


@dataclass(frozen=True, eq=False)
class Fit:
    """The solution of a task. Its unknowns are [unknown, column], with the constant last."""

    task: Task
    solution: Solution
    #: Whether the residual is no more than the error of the basis.
    is_exact: bool = False

    @property
    def x(self) -> Array:
        return self.solution.x

    @property
    def terms(self) -> Terms:
        unknowns = self.task.packing.unpacked(self.task.design.formulas.numbers, self.x)
        return Terms(unknowns[:-1], unknowns[-1])

    @cached_property
    def residual(self) -> Array:
        """Fit minus sample, in doubles."""
        return self.task.compute_residual(self.x)

    @cached_property
    def sample_size(self) -> float:
        """The largest sample without the constant, in the units of values in time."""
        values = self.task.values - self.x[-1] if self.task.has_constant else self.task.values
        return self.task.design.compute_size(values)

    @cached_property
    def size(self) -> float:
        """max|G(τ)|, but at most what the samples show if the coefficients are large."""
        return min(self._peak, self.sample_size) if self.has_large_coefficients else self._peak

    @cached_property
    def has_large_coefficients(self) -> bool:
        """Whether its terms cancel, as they do to imitate a function that the basis lacks."""
        formulas = self.task.design.formulas
        terms = abs(formulas.numbers.rounded(self.x[:-1])) * formulas.function_sizes
        return bool(terms.sum(axis=0).max() > _LARGE_WEIGHT * min(self._peak, self.sample_size))

    @cached_property
    def is_conclusive(self) -> bool:
        """Whether exact samples fix it to the error of the basis, so that no other model can."""
        if not self.is_exact or self.has_large_coefficients:
            return False
        return self.posterior is None or self.deviation <= self.tolerance

    @property
    def tolerance(self) -> float:
        """The error that the basis may have in any case."""
        formulas = self.task.design.formulas
        return ERROR_FACTOR * float(formulas.eps) * formulas.weight_scale * self.size

    @cached_property
    def deviation(self) -> float:
        """The largest standard deviation of G(τ) under the `posterior`."""
        assert self.posterior is not None
        return self.task.design.compute_deviation(self.posterior)

    @cached_property
    def _peak(self) -> float:
        design = self.task.design
        return sizes.largest(design.formulas, design.compute_overview(self.x))

    @property
    def degrees_of_freedom(self) -> float:
        task = self.task
        # A real unknown takes up half of a complex sample.
        fraction = 0.5 if task.is_complex and task.real else 1.0
        value_count = len(task.values) * np.prod(task.packing.shape)
        return float(value_count - fraction * self.solution.parameters.sum())

    @cached_property
    def chi2(self) -> float:
        """χ² per degree of freedom. With no error bars, its unit is the largest sample."""
        task = self.task
        if self.solution.chi2 is not None:
            return float(self.solution.chi2.mean())
        residual = task.noise.standardise(self.residual)
        if not task.noise.stated:
            values = task.design.formulas.numbers.rounded(task.values)
            residual = residual / (abs(task.noise.standardise(values)).max() or 1.0)
        rms = min(sizes.rms(residual), _MAX_STANDARDISED_RESIDUAL)
        return rms**2 * residual.size / max(self.degrees_of_freedom, 1.0)

    @cached_property
    def noise(self) -> Array:
        """Per column: the noise of one real equation, after `whiten_rows`."""
        if self.solution.noise is not None:
            return self.solution.noise
        task, formulas = self.task, self.task.design.formulas
        equation_count = len(task.values) * (2 if task.is_complex else 1)
        spare_count = np.maximum(equation_count - self.solution.parameters, 1)
        floor = float(formulas.eps) * sizes.largest(formulas, task.values)
        if task.noise.stated and task.noise.size is not None:
            floor = max(floor, float(task.noise.size.max()))
        return np.asarray(np.maximum(self._residual_norms / np.sqrt(spare_count), floor))

    def compute_score(self, noise: Array) -> Array:
        """Return −2 ln(evidence) of each column at a given `noise`; with no prior, an analogue."""
        if self.solution.score is not None:
            return self.solution.score(noise)
        ratio = np.minimum(self._residual_norms / noise, _MAX_STANDARDISED_RESIDUAL)
        return np.asarray(ratio**2 + _PARAMETER_COST * self.solution.parameters)

    @property
    def _residual_norms(self) -> Array:
        noise = self.task.noise
        largest = 1.0 if noise.size is None else float(noise.size.max())
        return np.asarray(np.hypot.reduce(abs(noise.standardise(self.residual))) * largest)

    @cached_property
    def posterior(self) -> Posterior | None:
        """The distribution of its error, where the solver knows it."""
        task, solution = self.task, self.solution
        if solution.directions is None or solution.widths is None:
            return None
        rows = slice(None, None, len(task.values) // _SEED_ROWS + 1)
        subset = np.ascontiguousarray(task.values[rows])
        _, first, inverse = np.unique(subset.T, axis=0, return_index=True, return_inverse=True)
        twins = first[inverse.ravel()]
        copies = np.flatnonzero(twins != np.arange(len(twins)))
        differ = (task.values[:, copies] != task.values[:, twins[copies]]).any(axis=0)
        twins[copies[differ]] = copies[differ]
        digits = map(_encode_digits, (subset, self.residual[rows]), _SEED_DIGITS, strict=True)
        numbers, seed = task.design.formulas.numbers, zlib.crc32(b"".join(digits))
        errors = solution.directions, solution.widths, twins
        return Posterior(numbers, *errors, task.packing, seed, solution.scatter)


def _encode_digits(array: Array, digit_count: int) -> bytes:
    """Return the decade of the largest entry, and all entries to `digit_count` digits of it."""
    peak = abs(array).max() or 1.0
    # Adding 0 gives both zeros one sign.
    return f"{peak:.0e}".encode() + bytes((np.round(array / peak, digit_count) + 0.0).tobytes())


def solve(task: Task) -> Fit:
    """Fit all columns."""
    size = task.noise.size
    if size is None or size.ndim == 1:
        solution = _solve_group(task, size, 1.0)
    elif (size[:, :1] * size[0] == size * size[0, 0]).all():
        solution = _solve_group(task, size[:, 0], size[0] / size[0, 0])
    else:
        singles = (task.select_columns(np.array([k])) for k in range(size.shape[1]))
        solution = _join([_solve_group(one, size[:, k], 1.0) for k, one in enumerate(singles)])

    def move_constant(unknowns: Array, axis: int) -> Array:
        if task.has_constant:
            return np.roll(unknowns, -1, axis)
        return np.concatenate([unknowns, unknowns.take([0], axis) * 0], axis)

    solution = solution._replace(x=move_constant(solution.x, 0))
    if solution.directions is not None:
        solution = solution._replace(directions=move_constant(solution.directions, 1))
    if solution.scatter is not None:
        solution = solution._replace(scatter=move_constant(solution.scatter, 1))
    return Fit(task, solution)


def _join(solutions: list[Solution]) -> Solution:
    """Put the solutions of single columns side by side."""

    def join_field(name: str) -> Array | None:
        parts = [getattr(each, name) for each in solutions]
        return None if parts[0] is None else np.concatenate(parts)

    scores = [each.score for each in solutions if each.score is not None]

    def compute_score(noise: Array) -> Array:
        return np.concatenate([score(noise[[k]]) for k, score in enumerate(scores)])

    return Solution(
        np.hstack([each.x for each in solutions]),
        np.concatenate([each.parameters for each in solutions]),
        directions=join_field("directions"),
        widths=join_field("widths"),
        noise=join_field("noise"),
        score=compute_score if scores else None,
        scatter=join_field("scatter"),
    )


def _solve_group(task: Task, size: Array | None, factors: Array | float) -> Solution:
    """Fit columns whose noise is `size` times a factor for each."""
    noise, values, design = task.noise, task.values, task.design
    formulas, numbers = design.formulas, design.formulas.numbers
    largest = 1 if size is None else size.max()

    def prepend_constant(matrix: Array, entry: int) -> Array:
        return np.hstack([matrix[:, :1] * 0 + entry, matrix]) if task.has_constant else matrix

    def whiten_rows(get_block: Callable[[slice], Array], rows: slice) -> Array:
        start = max(rows.start - noise.order, 0)
        block = get_block(slice(start, rows.stop))
        if size is not None:
            block = (block.T * (largest / size[start : rows.stop])).T
        return noise.decorrelate(block, start)[rows.start - start :]

    constraints = None
    if task.moments:
        conditions = np.array([design.compute_moment_row(k) for k in task.moments])
        constraints = prepend_constant(conditions, 0), columns(np.stack([*task.moments.values()]))
    is_split = task.is_complex and task.real
    sources = noise.scatter
    if noise.factor is not None:
        # Complex noise is taken to have no preferred phase.
        factor = np.hstack([noise.factor, 1j * noise.factor]) / 2**0.5 if is_split else noise.factor
        sources = factor[:, None]
    peaks = abs(numbers.rounded(values)).max(axis=0)
    min_noise = float(largest) * np.sqrt(0.5 if is_split else 1) if noise.stated else 0.0
    # The weights amplify the error of the basis where the noise is far below its largest.
    basis_error = float(formulas.eps) * formulas.weight_scale
    if sources is not None and size is not None:
        basis_error *= sizes.rms(largest / size * design.scale.min() / design.scale)
    return design.solve(
        LeastSquares(
            partial(whiten_rows, lambda rows: prepend_constant(design.get_rows(rows), 1)),
            lambda rows, indices: whiten_rows(lambda block: values[block, indices], rows),
            len(values),
            peaks,
            np.broadcast_to(numbers.rounded(factors * min_noise), peaks.shape),
            task.real,
            constraints,
            task.has_constant,
            None if sources is None else partial(whiten_rows, sources.__getitem__),
            basis_error,
            by_bin=noise.scatter is not None,
            constraint_scatter=task.moment_scatter if task.moments else None,
            overview=design.compute_overview,
            prior_shapes=design.prior_shapes,
        )
    )
