"""`pyaod info`."""

import pyaod


def info() -> None:
    """Show versions, vector instructions, threads and extras."""
    for name, value in pyaod.info().items():
        print(f"{name:<15}{value}")
