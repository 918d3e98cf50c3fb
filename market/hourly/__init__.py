"""The algorithm for hours that are independent, which solves them in batches from cached bases."""
