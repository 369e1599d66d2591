"""The functions of many-body theory that take expansions: Dyson's equation, Σ, μ and Tr ln.

Start at `dyson.py`. Each states its equation, and `operations/pointwise.py` solves it.
`propagation.py` gives any of them an error bar.
"""
