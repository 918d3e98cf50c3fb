"""The report's sections, in their order: results first, and what went in last."""

ANSWER, PLANT, HYDROGEN, MARKET, SYSTEM, INPUTS, DERIVATION = SECTIONS = (
    "The answer",
    "The plant",
    "The hydrogen",
    "The market",
    "The system's results",
    "The system",
    "The derivation",
)
FOLDED = (INPUTS, DERIVATION)  # until the reader opens them
