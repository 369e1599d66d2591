"""Linear algebra in arbitrary precision, on balls and in fixed point."""
