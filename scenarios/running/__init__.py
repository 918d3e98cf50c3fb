"""Jobs become stored runs: the study, the pools, and the Python entry points."""
