"""The datasets, one to a module. Each module's `DATASET` is found here by itself.

A case's `condition`, times the size of its answer, is as follows, where w is a spectral weight.

- a function, its reflection, density or fit; a free function; an SYK solution: w
- inner product: w_F ∫|G| dτ + w_G ∫|F| dτ
- convolution: the same, plus the weight of the result: w_a w_b / |a − b| for each pair of poles,
  with a floor on |a − b| where a basis cannot tell them apart
- Dyson equation: w_G + max over ν of (|1 + GΣ|² w_G₀ + |G|² w_Σ); from a Hamiltonian, without w_G₀
- product: 2 w_F w_G
- Tr Σ ∗ G; Tr ln: w_Σ ∫|G| dτ + w_G ∫|Σ| dτ, over all entries; the same plus w_max w_G
- three-point function: its `weight`
- tensor: Σ |C_ijk g_j f_k|

For Λ ≪ 1 a convolution's is about 1/Λ, since a basis that holds two nearly constant functions need
not hold their linear convolution. For data with no `condition`, the harness computes it.

Round parameters hide faults, so each operation also has cases in which no number is round or 1.
These vary four features: the statistics, real or complex, the shape (scalar, 3 × 3, Hermitian or
not, not square), and Λ (below 1, middling, above 1e4). Every combination of any three of these
features occurs in some case. Where functions multiply, Λ·eps ≤ 0.01, since their errors multiply
too.
"""

import pkgutil
from importlib import import_module

from refdlr.golden.recipes import Dataset

_FOUND: list[Dataset] = [
    import_module(f"{__name__}.{module.name}").DATASET for module in pkgutil.iter_modules(__path__)
]
DATASETS = {dataset.name: dataset for dataset in sorted(_FOUND, key=lambda d: d.position)}
