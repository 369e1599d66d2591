"""The numbers that decide the outcome of an operation. Sizes are relative to the result's own.

tests/core/checks/test_thresholds.py has input on both sides of each. Fits have their own.
"""

#: A residual above this many eps shows that the basis does not represent the result.
MAX_RESIDUAL = 100
#: A problem may amplify the error of its input up to this, or up to MAX_RESIDUAL eps.
MAX_AMPLIFIED_ERROR = 1e-3
#: On the imaginary axis, G(z) may be off by this many times more. Its use there is a first guess at
#: another temperature, and even at eps = 1e-14 a step of 5% leaves an error of 2e-3.
IMAGINARY_AXIS_FACTOR = 10
#: An estimate, or one standard deviation of noise, accounts for errors this many times as large.
ESTIMATE_MARGIN = 10
#: Σ|ĝ_l| of a Green's function in the window is below this many times its values. Measured.
MAX_COEFFICIENT_RATIO = 30
#: Removing a constant from node values proves it if that shrinks Σ|ĝ_l| by this factor. A pole
#: beyond the nodes gives the ratio of its frequency to theirs.
CONSTANT_EVIDENCE = 1e5
#: A level at ω = 0 has a condition number of about Λ. This many times more gets a warning, if the
#: error then passes MAX_RESIDUAL eps.
CONDITION_PER_CUTOFF = 10
#: A bosonic pole whose weight coth(βω/2) is this many times that at the edge of the window
#: leaves four digits fewer at ν ≠ 0, and gets a warning.
MAX_BOSE_WEIGHT = 3e4
