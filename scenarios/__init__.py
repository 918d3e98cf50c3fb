"""Scenario settings, data readers, the runner and the shipped scenarios."""
