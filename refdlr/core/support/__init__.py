"""Helpers that know no physics: checks of arguments, files, numerals, caches and progress bars.

Start at `arguments.py`, which nearly every public call uses.
"""
