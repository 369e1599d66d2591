"""What all questions are made of: problems, their ingredients, and sums of poles."""
