"""The true values behind the golden data, as balls. prove_golden.py compares the digits with them.

The definitions are those of docs/conventions.md and docs/golden-data.md. An input number is a
double, which a ball holds exactly. An array is a flat list, with its last axis fastest.

Some modules search for pivots, poles or eigenvectors in floating point, on the midpoints of balls.
Such a result is only a guess, and its error is always bounded afterwards.
"""
