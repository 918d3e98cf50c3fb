"""Sizes past which input is refused at once. All lie well above real use."""

FILE_BYTES = 1_000_000_000
SCENARIO_BYTES = 10_000_000
BUSES = 200_000
HOURS = 1_000_000  # 114 years
RUNS = 100_000
PIECES = 1_000
DEPTH = 30  # of tables and lists inside each other, and of a dotted key
DIGITS = 100  # of a whole number
