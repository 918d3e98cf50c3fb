"""python -m repmarket"""

from repmarket.cli import main

if __name__ == "__main__":
    main()
