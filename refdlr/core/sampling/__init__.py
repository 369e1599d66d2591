"""From the values of a function at the nodes, or from its Legendre series, to its coefficients.

Start at `interpolation.py`. Samples at other points are fitted by `refdlr.core.fitting`.
"""
