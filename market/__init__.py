"""Offers, and the market that clears them on a grid. It knows no Mesa, files or SQL. Start reading at market.py."""
