"""The command line, from a clone. An install has it as `repmarket` and as `python -m repmarket`."""

from repmarket.cli import app, main

__all__ = ["app", "main"]

if __name__ == "__main__":
    main()
