"""A user's own sweep, from a TOML file or a dict. docs/golden-data.md lists its keys."""

import re
import tomllib
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from itertools import product
from pathlib import Path

import numpy as np

from refdlr.core.operations.stacks import hermitian
from refdlr.core.support import arguments
from refdlr.errors import FileFormatError, LimitError
from refdlr.fast.arithmetic import DOUBLES
from refdlr.golden import models, own_spectrum
from refdlr.golden.catalogue import bases, clusters, functions, interacting, three_point
from refdlr.golden.entries import Entry, located, number_or_matrix, plain_data, real_number
from refdlr.golden.fields import Model
from refdlr.golden.recipes import DIGITS, EPS, Recipe
from refdlr.reference import grids, limits
from refdlr.reference.arithmetic import Multiprecision
from refdlr.reference.exact.clusters import MAX_SITES
from refdlr.storage.files import PathLike, read_text

type Sweep = PathLike | Mapping[str, object]
VERSION = 1
MAX_CASES = 10_000
#: The most accuracies at which one function or cluster is validated.
MAX_EPS_COUNT = 100
#: The deepest nesting of lists and tables. A valid sweep needs at most 8 levels.
MAX_DEPTH = 32
#: One case of `clusters`, up to four of `interacting`, and three of `three-point`.
_CASES_PER_CLUSTER = 8
#: Fewer digits do not fix a double, and more take hours.
_FEWEST_DIGITS, _MOST_DIGITS = 17, 250
#: Three-point cases get an eps for the harness only this far. Beyond, a basis takes minutes.
_CUTOFFS_2D, _SMALLEST_EPS_2D = (1e-3, 300), 1e-10
_MAX_BYTES = 16 << 20
_TOO_DEEP = f"lists and tables are nested more than {MAX_DEPTH} levels deep, which is the limit"
_KEYS = ("version", "lambda", "eps", "digits", "functions", "max_memory", "function", "cluster")
_FUNCTION_KEYS = ("name", "beta", "w_max", "eps", "statistics", *own_spectrum.PARTS, "edges")
_CLUSTER_KEYS = ("name", "h", "U", "mu", "beta", "w_max", "eps")
#: A name becomes a part of an id, which goes into patterns, shell commands and flat text.
_NAME = re.compile(r"\w[\w.+=-]{0,79}")


def read(sweep: Sweep) -> list[Recipe]:
    """Validate a sweep, and return its cases."""
    if isinstance(sweep, Mapping):
        source, table, directory = "the sweep", sweep, Path()
    else:
        source, table, directory = str(sweep), _parse_toml(Path(sweep)), Path(sweep).parent
    with located(source):
        _check_depth(table)
        if (version := table.get("version", VERSION)) != VERSION:
            raise ValueError(f"version is {version!r}; this refdlr reads version {VERSION}")
        root = Entry(table, _KEYS)
        case_count = _count_cases(root)
    if case_count > MAX_CASES:
        raise LimitError(
            f"{source} has {case_count} cases, and the limit is {MAX_CASES}; shorten its lists of "
            "beta, lambda and eps, or split it"
        )
    with located(source):
        return _recipes(root, directory)


def _parse_toml(path: Path) -> Mapping[str, object]:
    text = read_text(path, _MAX_BYTES)
    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise FileFormatError(f"{path} is not TOML: {error}") from None
    except RecursionError:
        raise FileFormatError(f"{path}: {_TOO_DEEP}") from None


def _check_depth(table: Mapping[str, object]) -> None:
    """Reject nesting beyond `MAX_DEPTH`, which includes a dict or list that contains itself."""
    level: list[Iterable[object]] = [table]
    for _ in range(MAX_DEPTH):
        level = list(
            {
                id(child): child
                for parent in level
                for child in (parent.values() if isinstance(parent, Mapping) else parent)
                if isinstance(child, list | tuple | Mapping)
            }.values()
        )
    if level:
        raise ValueError(_TOO_DEEP)


def _count_cases(sweep: Entry) -> int:
    """Count the cases from the lengths of the lists, without building any."""
    per_cutoff = len(sweep.listed("eps")) + len(sweep.listed("functions"))
    count = len(sweep.listed("lambda")) * per_cutoff
    for index, table in enumerate(sweep.listed("function"), 1):
        with located(_place("function", index, table)):
            count += len(Entry(table, _FUNCTION_KEYS).listed("beta"))
    return count + _CASES_PER_CLUSTER * len(sweep.listed("cluster"))


def _recipes(sweep: Entry, folder: Path) -> list[Recipe]:
    digits = sweep.get("digits", DIGITS)
    if type(digits) is not int or not _FEWEST_DIGITS <= digits <= _MOST_DIGITS:
        raise ValueError(
            f"digits is {digits!r}; it must be a whole number from {_FEWEST_DIGITS} to "
            f"{_MOST_DIGITS}"
        )
    own_functions, own_clusters = sweep.listed("function"), sweep.listed("cluster")
    recipes: list[Recipe] = []
    if "lambda" in sweep or "functions" in sweep or not (own_functions or own_clusters):
        recipes += _over_cutoffs(sweep, digits)
    eps = sweep.numbers("eps", EPS)
    # A cluster is quick to check, and a callable slow, so its faults come first.
    of_clusters: list[Recipe] = []
    for k, given in enumerate(own_clusters, 1):
        with located(_place("cluster", k, given)):
            of_clusters += _cluster(Entry(given, _CLUSTER_KEYS), eps, digits)
    for k, given in enumerate(own_functions, 1):
        with located(_place("function", k, given)):
            recipes += _function(Entry(given, _FUNCTION_KEYS), eps, digits, folder)
    recipes += of_clusters
    for name, count in Counter(recipe.id for recipe in recipes).items():
        if count > 1:
            raise ValueError(f"two entries both make the case {name}; give each its own name")
    return recipes


def _over_cutoffs(sweep: Entry, digits: int) -> Iterator[Recipe]:
    """One basis for each Λ and eps, and each named function at β = Λ."""
    cutoffs = sweep.numbers("lambda")
    accuracies = sweep.numbers("eps")
    names = sweep.listed("functions")
    for name in names:
        if not isinstance(name, str) or name not in functions.NAMED:
            raise ValueError(f"functions holds {name!r}; use {', '.join(functions.NAMED)}")
    if names:
        _check_eps_count(accuracies)
    max_memory = arguments.positive(
        Multiprecision(15), sweep.get("max_memory", limits.MAX_MEMORY), "max_memory"
    )
    for cutoff, eps in product(cutoffs, accuracies):
        dps = max(limits.parameters(1, cutoff, eps, None).numbers.dps, digits)
        order = grids.order_for(eps)
        limits.check_memory(cutoff, (order, order), dps + bases.DATASET.margins[1], max_memory)
        yield bases.recipe(cutoff, eps, digits)
    for name, cutoff in product(dict.fromkeys(names), cutoffs):
        yield functions.named(str(name), cutoff, accuracies, digits)


def _place(kind: str, number: int, given: object) -> str:
    name = given.get("name") if isinstance(given, Mapping) else None
    return f"{kind} {name!r}" if isinstance(name, str) else f"{kind} {number}"


def _name(entry: Entry) -> str:
    name = entry.get("name")
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise ValueError(f"name is {name!r}; use up to 80 letters, digits and signs _ - . + =")
    return name


def _check_eps_count(accuracies: list[float]) -> None:
    if len(accuracies) > MAX_EPS_COUNT:
        raise LimitError(
            f"eps has {len(accuracies)} values, and the limit for a function or cluster is "
            f"{MAX_EPS_COUNT}; shorten the list"
        )


def _accuracies(entry: Entry, default: list[float], beta: float, w_max: float) -> list[float]:
    accuracies = entry.numbers("eps", default)
    _check_eps_count(accuracies)
    for eps in accuracies:
        limits.parameters(beta, w_max, eps, None)
    return accuracies


def _function(entry: Entry, eps: list[float], digits: int, folder: Path) -> Iterator[Recipe]:
    name, w_max = _name(entry), entry.positive("w_max")
    for beta in entry.numbers("beta"):
        accuracies = _accuracies(entry, eps, beta, w_max)
        spec = own_spectrum.spectrum(entry, beta, w_max, digits, folder)
        inputs = functions.inputs_of(spec, beta, w_max, accuracies)
        yield functions.recipe(name, "an error on a spectrum of your own", inputs, digits)


def _cluster(entry: Entry, eps: list[float], digits: int) -> Iterator[Recipe]:
    name, beta, mu = _name(entry), entry.positive("beta"), entry.number("mu", 0)
    h = np.atleast_2d(number_or_matrix(entry.get("h"), "h"))
    if not arguments.is_square(h.shape) or not 0 < len(h) <= MAX_SITES:
        raise ValueError(f"h has shape {h.shape}; give a square matrix of up to {MAX_SITES} sites")
    hermitian(DOUBLES, h, "h")
    h = (h + h.conj().T) / 2
    entry.get("U")
    U = [real_number(value, "U") for value in entry.listed("U")]
    if len(U) not in (1, len(h)):
        raise ValueError(f"U has {len(U)} entries; give one, or one for each of {len(h)} sites")
    U *= len(h) // len(U)
    model: Model = {"h": plain_data(h), "U": U, "mu": mu, "kind": "cluster"}
    # No two energies of the cluster are further apart than this. The margin covers its rounding.
    spread = 2 * abs(np.linalg.eigvalsh(h) - mu).sum() + np.abs(U).sum()
    w_max = widest = float(f"{1.01 * spread:.3g}") or 1 / beta
    if "w_max" in entry:
        w_max = entry.positive("w_max")
        if w_max < spread:
            _check_window(model, beta, w_max, digits)
    accuracies = _accuracies(entry, eps, beta, w_max)
    inputs = clusters.inputs_of(name, model, beta, w_max)
    yield clusters.recipe(name, inputs, digits)
    for operation in interacting.operations_of(model):
        yield interacting.recipe(name, inputs, operation, accuracies, digits)
    # Two particles reach further than the poles that a given w_max was checked against.
    widest = max(w_max, widest)
    in_two_times: list[float] = []
    if _CUTOFFS_2D[0] <= beta * widest <= _CUTOFFS_2D[1]:
        in_two_times = list(dict.fromkeys(max(each, _SMALLEST_EPS_2D) for each in accuracies))
    yield from three_point.recipes(name, model, beta, widest, in_two_times, digits)


def _check_window(model: Model, beta: float, w_max: float, digits: int) -> None:
    cluster = models.cluster(model, beta, digits)
    poles = (cluster.g, cluster.spin_susceptibility, cluster.charge_susceptibility)
    reach = max(float(abs(f.positions).max()) for f in poles if np.any(f.weights != 0))
    if reach > w_max:
        raise ValueError(
            f"it has a pole outside the window, at |omega| = {reach:.6g}; raise w_max to more "
            "than that, or leave it out"
        )
