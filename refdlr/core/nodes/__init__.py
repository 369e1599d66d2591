"""Choosing nodes: the panels of the fine grids, the stopping rules, and exchanges.

Start at `rules.py`. Each precision does the pivoting itself, in these steps:

1. Fine grids. Per half, max(⌈log₂Λ⌉, 1) dyadic panels in ω and max(⌈log₂Λ⌉ − 2, 1) in τ, with 24
   Chebyshev nodes each. Below eps = 1e-15 the reference takes more, and checks the interpolation
   error.
2. Frequencies. Pivoted QR on the kernel matrix, stopped by the rule. Its even and odd halves are
   compressed first, which keeps every column norm. Mirror symmetry makes exact ties, so the upper
   half's norms count 1 + 2⁻¹⁰ times, in every search and both precisions. Where `"strict"` would
   need many more pivots, it also tries adding the worst-recovered pole each time.
3. Times. Pivoted QR on the rows of K(τ, ω_l), as in the paper. For strict and symmetric grids the
   columns are made orthonormal first, which halves the worst-case error.
4. Matsubara nodes. Pivoted QR on rows scaled by max(|ν|, π/β), with orthonormal columns. The
   candidates are every small n, then 16 to an octave out to 8Λ, so memory is O(log Λ).
5. Symmetric grids start from ω = 0 and τ = β/2 and pivot by pairs, so their rank is odd. Their
   Matsubara pairs are exchanged until the matrix's volume is largest. Fermions get rank + 1 nodes
   and a least-squares solve.

The reference's pivoted QR rounds the residual to doubles, finds six digits' worth of pivots there,
and projects them out in high precision. It must match the pivots of `reference/textbook.py`. They
could differ only where two norms agree to about ten digits.

The fast path solves with LU, never an explicit inverse, which would lose the digits of the
condition number. A small matrix that is singular to rounding gets a penalty of that size. The
reference does use an inverse, at twice its precision, since flint keeps no LU.
"""
