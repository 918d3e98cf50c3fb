"""Sizes past which input is refused at once. All lie well above real use."""

FILE_BYTES = 1_000_000_000
UNFOLDED_BYTES = 128_000_000  # of memory for the values of any packed file,
UNFOLDED_PER_BYTE = 500  # and so many more for each of its bytes
SCENARIO_BYTES = 10_000_000
BUSES = 200_000
HOURS = 1_000_000  # 114 years
ROUND_HOURS, ROUND_STEPS = 744, 2_976  # a round may exceed one of them. Both are a month, at 15 minutes
RUNS = 100_000
PIECES = 1_000
DEPTH = 30  # of tables and lists inside each other, and of a dotted key
DIGITS = 100  # of a whole number
AMOUNT = 1e12  # MW or $ that a solver has to add to others
NUMBER = 1e100  # any other, so that products stay finite
