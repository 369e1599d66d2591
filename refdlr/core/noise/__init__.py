"""The noise of measured data, and how it travels from a fit to whatever is computed from it.

Start at `provenance.py`. The draws that it carries come from `posterior.py`, and `bins.py` has
the solver's own scatter.
"""
