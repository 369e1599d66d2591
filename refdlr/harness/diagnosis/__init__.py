"""Why cases failed: known mistakes, and what the failures share.

A hint is decided from all the cases together, on one of five kinds of evidence:

- The case passes when it is run again with a repair, which breaks no case that passed.
- Another convention shrinks the error 1000 times, in four of five like cases that can tell.
- refdlr has the same error on the library's Matsubara nodes, and passes on nodes of its own.
- The errors stay at the rounding of single precision, whatever eps is.
- The numbers are short: six digits were printed.
"""
