"""Atomic writes, versioned JSON documents and numeric tables, for every file format."""
