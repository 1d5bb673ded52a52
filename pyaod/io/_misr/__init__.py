"""NASA's MISR files. docs/misr-files.md says what is read, and what it was checked against."""

from pyaod.io._misr.aerosol import read_misr_aod, read_phase_functions

__all__ = ["read_misr_aod", "read_phase_functions"]
