"""What the user wrote: the keys with their defaults and checks, sweeps, and loading.

Nothing heavy is imported here, so that a mistyped scenario is answered at once.
"""
