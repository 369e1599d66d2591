"""One file for each operation: the problems that it poses, their closed form and unit of error.

Its `QUESTIONS` make problems of `Ingredients`, and its `GROUPS` make them of golden cases. A unit
of error is what an error of eps in the input may become.
"""
