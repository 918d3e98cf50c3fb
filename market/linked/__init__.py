"""The algorithm for hours that commitment, ramps, stocks or reserves link. Start reading at problem.py."""
