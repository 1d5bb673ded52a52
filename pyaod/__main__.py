"""`python -m pyaod` is the `pyaod` command."""

from pyaod.cli import main

if __name__ == "__main__":
    main()
