"""Running trials: their verdicts, worker processes, and what is worse than a baseline."""
