"""What pyaod knows of each sensor, and the means to add another.

An `Instrument` states a sensor's bands, errors and look-up table, and how to read its files. Another
package adds a sensor by naming its `Instrument` in the entry point group ``pyaod.sensors``. The manual's
page on sensors has a whole example.
"""

from pyaod.sensors._input_file import InputFile
from pyaod.sensors._instrument import Instrument, Noise, SurfaceRelation
from pyaod.sensors._registry import instruments

__all__ = ["InputFile", "Instrument", "Noise", "SurfaceRelation", "instruments"]
