"""One adapter to a file. Those for other libraries load only when they are asked for."""
