"""Clearing hours that are linked by on and off states, ramps, stocks or reserves. Start reading at problem.py."""
