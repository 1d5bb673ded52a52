"""`python -m pyaod` is the `pyaod` command."""

import sys

from pyaod.cli import main

if __name__ == "__main__":
    sys.exit(main())
