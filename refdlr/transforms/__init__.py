"""Tables of transforms for codes that call no library: making ours, and judging anyone's."""
