"""Where and when a value is: coordinates, projections, calendars, periods and cells.

This package serves the rest of pyaod. Its one public class, `Subset`, is imported from `pyaod.fusion`.
"""
