"""The code that both precisions share. It computes only through a basis's `Formulas`.

Start at `dlr.py`, which makes expansions, and `expansion.py`, which has their methods. Those check
their arguments, and hand arrays to `sampling/` and `operations/`. `formulas.py` lists what each
precision must supply. docs/architecture.md follows one call all the way.
"""
