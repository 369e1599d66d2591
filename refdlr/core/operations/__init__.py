"""Operations on arrays of coefficients, which the methods of an expansion call.

Start at `convolution.py`, the shortest. `pointwise.py` solves any equation that holds at each
Matsubara frequency alone, and `dressing.py` is its simplest use.
"""
