"""Green's functions in text tables. Start at `reader.read_samples`.

`refdlr.storage.table` parses the numbers. `candidates` lists the layouts that the header and the
grid allow, `selection` chooses one or rejects the file, and `reader` builds its samples.
"""
