"""Fitting the keys of `[calibrate]` to observed prices."""
