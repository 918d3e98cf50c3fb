"""The Mesa model, its agents, their assets and their strategies."""
