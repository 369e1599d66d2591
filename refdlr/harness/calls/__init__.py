"""Calls into an adapter or a program: its bases, exact samples, repairs, and a record of it."""
