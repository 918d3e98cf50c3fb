"""The algorithm for periods that commitment, ramps, stocks or reserves link. Start reading at problem.py."""
