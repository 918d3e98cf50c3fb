"""Readers of users' files. Input is checked here, once, and trusted afterwards."""
