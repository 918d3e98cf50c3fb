"""The algorithm for periods that are independent, which solves them in batches from cached bases."""
