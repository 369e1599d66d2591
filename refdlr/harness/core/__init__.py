"""What all the harness shares: the adapter and its methods, trials, comparisons and results."""
