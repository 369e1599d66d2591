"""Functions that are known exactly, and never pass through a DLR."""
