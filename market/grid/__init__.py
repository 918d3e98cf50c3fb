"""The transmission grid: its graph, the network that a market sees of it, and its DC power flow."""
