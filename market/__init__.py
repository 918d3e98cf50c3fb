"""The grid, offers, the DC optimal power flow and its solvers. No Mesa, files or SQL."""
