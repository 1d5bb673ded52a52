"""Which of a site's pixels were seen together."""

import pandas as pd

# Pixels seen within this time of each other are of one overpass, even if from two granules.
OVERPASS_GAP = pd.Timedelta(minutes=10)


def number_overpasses(pixels: pd.DataFrame, site: str, pixel: list[str]) -> pd.Series:
    """For rows in order of `site`, time and end. `pixel` names the columns that tell one pixel from another.

    An imager that stares sees the same pixel again within minutes. Each of its scans is an overpass.
    """
    step, end = pixels["time"].diff(), pixels["end"].fillna(pd.Timestamp(0))
    starts = (pixels[site] != pixels[site].shift()) | (step > OVERPASS_GAP) | (end != end.shift())
    chain = starts.cumsum()
    is_staring = pixels[pixel].assign(chain=chain).duplicated().groupby(chain).transform("any")
    span = pixels["time"].groupby(chain).transform("max") - pixels["time"].groupby(chain).transform("min")
    return (starts | ((is_staring | (span > OVERPASS_GAP)) & (step > pd.Timedelta(minutes=0.5)))).cumsum()
