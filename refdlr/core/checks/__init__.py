"""Whether a result is right to its stated error.

Start at `measurements.py`. An operation measures its result at the `points`, with the `estimates`
of the grid. A check turns that into a value, `decision.decide` acts on it, and `messages` words it.
"""
