"""A plant's lifetime cash flows, and the figures that follow from them. docs/finance.md has the definitions."""
