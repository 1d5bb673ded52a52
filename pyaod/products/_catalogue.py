"""Other people's products, described as data: names, scales, wavelengths, periods and quality rules.

A product is known by its variable's name, which survives subsetting and export to tables. Where that name is
a common one, the file must bear one of the product's `marks` too. Any other CF file needs no description.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

from pyaod.grids._intervals import MOMENT
from pyaod.io._aod_names import is_aod
from pyaod.products._envelopes import DARK_TARGET_ERROR


@dataclass(frozen=True)
class Test:
    """A flag has one of these `values`, in `bits` (first, count) of its first byte; with no values, any."""

    flag: str
    values: tuple[int, ...] | None = None
    bits: tuple[int, int] | None = None


@dataclass(frozen=True)
class Quality:
    """A pixel is best if it passes all the tests of any one of the `ways`.

    `if_described` is a pattern that the first flag's attributes must match for the rule to hold.
    """

    advice: str
    ways: tuple[tuple[Test, ...], ...]
    if_described: str = ""

    @property
    def flags(self) -> list[str]:
        return list(dict.fromkeys(test.flag for way in self.ways for test in way))


@dataclass(frozen=True, kw_only=True)
class Product:
    """One variable of a product. `{sensor}` in the name stands for the instrument that the file names.

    `quality` lists rules; the first whose flags the file has is used. `is_screened` says that the maker has
    already left out what it does not recommend, and `never` drops values that are no retrievals.
    `expected_error` is the maker's, over land: a constant and a share of the AOD. `count` is the AOD of one
    stored count, for exports that lose the scale. `green_band` is the place of 550 nm on a band axis that is
    not described. The maps of a model have `utc_days`. Without `names_scores`, scores name the variable.
    """

    name: str
    variable: str
    marks: str = ""
    wavelength: float = 550.0
    quality: tuple[Quality, ...] = ()
    is_screened: bool = False
    uncertainty: str | None = None
    expected_error: tuple[float, float] | None = None
    count: float | None = None
    never: Test | None = None
    green_band: int | None = None
    period: str | None = None
    utc_days: bool = False
    pixel_size_km: float | None = None
    names_scores: bool = True

    @property
    def companions(self) -> list[str]:
        flags = [flag for rule in self.quality for flag in rule.flags]
        return [*flags, *([self.never.flag] if self.never else []), *filter(None, [self.uncertainty])]


def _only(advice: str, flag: str, *values: int, if_described: str = "") -> Quality:
    return Quality(advice, ((Test(flag, values),),), if_described)


def _by_surface(advice: str, flag: str, land: tuple[int, ...], water: tuple[int, ...]) -> Quality:
    return Quality(advice, ((Test(flag, land),), (Test("Land_Sea_Flag", (0,)), Test(flag, water))))


# Levy et al. (2013) advise quality 3 over land, and any but 0 over the sea.
_DT_FLAG, _DT_ADVICE = "Land_Ocean_Quality_Flag", "quality 3 over land, 1 to 3 over water"
# Collection 5.1 has the flag only within these bytes.
_LAND_BITS, _SEA_BITS = (
    Test("Quality_Assurance_Land", (3,), (1, 3)),
    Test("Quality_Assurance_Ocean", (1, 2, 3), (5, 3)),
)
_DT_LAND = (_only("quality 3", _DT_FLAG, 3), Quality("quality 3", ((_LAND_BITS,),)))
_DT_SEA = (_only("quality 1 to 3", _DT_FLAG, 1, 2, 3), Quality("quality 1 to 3", ((_SEA_BITS,),)))
_DT_BOTH = (
    _by_surface(_DT_ADVICE, _DT_FLAG, (3,), (1, 2, 3)),
    Quality(_DT_ADVICE, ((_LAND_BITS,), (_SEA_BITS,))),
)
_DARK_TARGET = Product(
    name="NASA {sensor} Dark Target",
    variable="",
    expected_error=DARK_TARGET_ERROR,
    count=0.001,
    period=MOMENT,
)
# Sayer et al. (2013, 2014) advise quality 2 and 3 for Deep Blue, and so for the land of the merged field.
_DEEP_BLUE, _MERGED = "Deep_Blue_Aerosol_Optical_Depth_550_Land", "AOD_550_Dark_Target_Deep_Blue_Combined"
_MODIS_DEEP_BLUE = replace(
    _DARK_TARGET,
    name="NASA {sensor} Deep Blue",
    quality=(_only("quality 2 and 3", f"{_DEEP_BLUE}_QA_Flag", 2, 3),),
    uncertainty=f"{_DEEP_BLUE}_Estimated_Uncertainty",
    expected_error=(0.03, 0.2),
)
_LEVEL_3 = Product(name="NASA MODIS Level 3", variable="", count=0.001, is_screened=True, names_scores=False)
_THICKNESS = "Aerosol_Optical_Thickness"
_VIIRS_LAND, _VIIRS_SEA = (
    Test(f"{_THICKNESS}_QA_Flag_Land", (2, 3)),
    Test(f"{_THICKNESS}_QA_Flag_Ocean", (2, 3)),
)
_SEAWIFS_LAND = Test(f"{_THICKNESS}_confidence_flag_land", (3,))
_SEAWIFS_SEA = Test(f"{_THICKNESS}_confidence_flag_ocean", (2, 3))
_MISR_MARKS = r"MISR|4\.4_KM_PRODUCTS|Land_Water_Retrieval_Type|Spectral_AOD_Scaling"
# The bits of MAIAC's AOD_QA are: 0-2 cloud, 3-4 surface, 5-7 neighbours, 8-11 the AOD's quality.
MAIAC_QUALITY = {
    "best": (Test("AOD_QA", (1,), (0, 3)), Test("AOD_QA", (0, 1), (3, 2)), Test("AOD_QA", (0,), (5, 7))),
    "usable": (
        Test("AOD_QA", (1, 2, 6, 7), (0, 3)),
        Test("AOD_QA", (0, 1), (3, 2)),
        Test("AOD_QA", (0, 1, 2, 3, 4, 10, 11), (8, 4)),
    ),
}
_MAIAC = Product(
    name="NASA MAIAC",
    variable="Optical_Depth_055",
    expected_error=(0.05, 0.1),  # Lyapustin et al. (2018)
    count=0.001,
    quality=(Quality("clear, with no cloud or snow beside it", (MAIAC_QUALITY["best"],)),),
    never=Test("AOD_QA", (7,), (8, 4)),  # a constant, put in at high altitudes
    pixel_size_km=1,
    names_scores=False,
)
_MODEL = Product(name="", variable="", utc_days=True, names_scores=False)


def _deep_blue(name: str, marks: str, land: Test, sea: Test, advice: str) -> list[Product]:
    """Over land and sea together, then over each; the screened field first."""
    tests = {"Land_Ocean": (land, sea), "Land": (land,), "Ocean": (sea,)}
    return [
        Product(
            name=name,
            variable=f"{_THICKNESS}_550_{surface}{ending}",
            marks=marks,
            quality=(Quality(advice, tuple((test,) for test in own)),),
            is_screened=bool(ending),
            expected_error=(0.05, 0.2),  # Sayer et al. (2012) and Hsu et al. (2019)
        )
        for surface, own in tests.items()
        for ending in ("_Best_Estimate", "", "_Mean")
    ]


# Where a file has several of these, the first is read.
CATALOGUE = (
    replace(
        _DARK_TARGET,
        name="NASA {sensor} Dark Target land",
        variable="Corrected_Optical_Depth_Land",
        marks="HDF4",
        quality=_DT_LAND,
        green_band=1,
    ),
    replace(_DARK_TARGET, variable="Optical_Depth_Land_And_Ocean", quality=_DT_BOTH, is_screened=True),
    replace(
        _DARK_TARGET,
        name="NASA {sensor} Dark Target land",
        variable="Corrected_Optical_Depth_Land",
        quality=_DT_LAND,
        green_band=1,
    ),
    replace(
        _DARK_TARGET,
        name="NASA {sensor} Dark Target, unscreened",
        variable="Image_Optical_Depth_Land_And_Ocean",
        quality=(*_DT_BOTH, _only("quality 3, for want of a flag that tells land from water", _DT_FLAG, 3)),
    ),
    *(
        replace(
            _DARK_TARGET, name="NASA {sensor} Dark Target sea", variable=name, quality=_DT_SEA, green_band=1
        )
        for name in ("Effective_Optical_Depth_Average_Ocean", "Effective_Optical_Depth_Best_Ocean")
    ),
    replace(
        _DARK_TARGET,
        name="NASA {sensor} Dark Target and Deep Blue",
        variable=_MERGED,
        quality=(
            _by_surface(
                "quality 2 and 3 over land, 1 to 3 over water", f"{_MERGED}_QA_Flag", (2, 3), (1, 2, 3)
            ),
        ),
        is_screened=True,
    ),
    replace(_MODIS_DEEP_BLUE, variable=f"{_DEEP_BLUE}_Best_Estimate", is_screened=True),
    replace(_MODIS_DEEP_BLUE, variable=_DEEP_BLUE),
    *(
        replace(_LEVEL_3, variable=f"{name}_Mean{ending}")
        for name in (_MERGED, "Aerosol_Optical_Depth_Land_Ocean", _DEEP_BLUE)
        for ending in ("", "_Mean")
    ),
    *(
        replace(each, is_screened=True, quality=())
        for each in _deep_blue(
            "NASA SeaWiFS Deep Blue, Level 3", "SWDB_L3|SeaWiFS.*L3", _SEAWIFS_LAND, _SEAWIFS_SEA, ""
        )
    ),
    *_deep_blue(
        "NASA SeaWiFS Deep Blue",
        "SeaWiFS|SWDB",
        _SEAWIFS_LAND,
        _SEAWIFS_SEA,
        "confidence 3 over land, 2 and 3 over water",
    ),
    *_deep_blue("NASA VIIRS Deep Blue", "", _VIIRS_LAND, _VIIRS_SEA, "quality 2 and 3"),
    Product(
        name="NOAA GOES ABI",
        variable="AOD",
        marks=r"\bABI\b|OR_ABI|goes_imager_projection",
        quality=(_only("high quality, DQF 0", "DQF", 0),),
        period=MOMENT,
        pixel_size_km=2,
    ),
    Product(
        name="NOAA VIIRS",
        variable="AOD550",
        marks="JRR-AOD|JPSS|QCAll",
        # Early files number the qualities the other way, and say so.
        quality=(
            _only("high quality, QCAll 3", "QCAll", 3, if_described=r"3\W+high"),
            _only("high quality, QCAll 0", "QCAll", 0),
        ),
        period=MOMENT,
        pixel_size_km=0.75,
        names_scores=False,
    ),
    Product(
        name="NASA PACE OCI",
        variable="Aerosol_Optical_Depth",
        marks=r"\bPACE|\bOCI\b|Quality_flag_Aerosol_Optical_Depth",
        # The makers' code reverses Dark Target's order, so that 0 is the best.
        quality=(_only("quality 0", "Quality_flag_Aerosol_Optical_Depth", 0),),
        green_band=3,
        period=MOMENT,
    ),
    Product(
        name="NASA MISR",
        variable="Aerosol_Optical_Depth",
        marks=_MISR_MARKS,
        is_screened=True,
        uncertainty="Aerosol_Optical_Depth_Uncertainty",
        period=MOMENT,
        pixel_size_km=4.4,
    ),
    Product(
        name="NASA MISR, unscreened",
        variable="Aerosol_Optical_Depth_Raw",
        quality=(Quality("those that the screened field has", ((Test("Aerosol_Optical_Depth"),),)),),
        uncertainty="Aerosol_Optical_Depth_Uncertainty_Raw",
        period=MOMENT,
        pixel_size_km=4.4,
    ),
    _MAIAC,
    replace(_MAIAC, variable="Optical_Depth_047", wavelength=470.0),
    # GDAL names the bands of an export by their descriptions.
    replace(_MAIAC, variable="AOD at 0.55 micron", marks="MCD19A2"),
    replace(_MAIAC, variable="AOD at 0.47 micron", marks="MCD19A2", wavelength=470.0),
    replace(_MODEL, name="NASA MERRA-2", variable="TOTEXTTAU"),
    replace(_MODEL, name="NASA MERRA-2", variable="AODANA"),
    replace(_MODEL, name="CAMS", variable="aod550", marks="Total Aerosol Optical Depth at 550|ECMWF|CAMS"),
    replace(_MODEL, name="CAMS", variable="total_aerosol_optical_depth_at_550nm_surface"),
    replace(_MODEL, name="CMIP", variable="od550aer"),
)
# What a collection's name says of its values' period. MERRA-2's "U" is each hour's mean over a month.
DIURNAL = "diurnal"
_PERIODS = {
    r"M[OYC]D08_M3|AERDB_M3|SWDB_L3M|M2[TI]M[A-Z]{2}|(tavg|inst)M_": "month",
    r"M2[TI]U[A-Z]{2}|(tavg|inst)U_": DIURNAL,
    r"M[OYC]D08_E3": "8D",
    r"M[OYC]D08_D3|AERDB_D3|SWDB_L3\d": "day",
    r"M2T1[A-Z]{2}|tavg1_": "1h",
    r"M2T3[A-Z]{2}|tavg3_": "3h",
    r"M2I[136][A-Z]{2}|inst[136]_": MOMENT,
}
_SENSORS = {"VIIRS": "VIIRS", "ABI": "_ABI", "AHI": "_AHI", "MODIS": "MODIS|M[OY]D0|HDF4", "": ""}


def _bears_marks(product: Product, identity: str) -> bool:
    return not product.marks or bool(re.search(product.marks, identity, re.IGNORECASE))


def describe(variable: str, identity: str) -> Product | None:
    """The product of a variable or column, whose name an export may have added to."""
    name, found = variable.rpartition("/")[2].casefold(), []
    for product in CATALOGUE:
        own = product.variable.casefold()
        is_within = own in name and not product.marks and re.search(rf"(?<![a-z]){own}(?![a-z\d])", name)
        if (name == own or (is_within and is_aod(name))) and _bears_marks(product, identity):
            found.append(product)
    if not found:
        return None
    product = max(found, key=lambda each: len(each.variable))
    sensor = next(sensor for sensor, marks in _SENSORS.items() if re.search(marks, identity))
    return replace(product, name=" ".join(product.name.format(sensor=sensor).split()))


def usual_variable(names: Iterable[str], identity: str) -> str | None:
    """The first that the catalogue has, under its own name or with an export's prefix."""
    folded = {name.casefold(): name for name in reversed(list(names))}
    for product in CATALOGUE:
        if (own := product.variable.casefold()) in folded and _bears_marks(product, identity):
            return folded[own]
    for product in (each for each in CATALOGUE if not each.marks):
        ending = f"_{product.variable.casefold()}"
        if len(prefixed := [name for key, name in folded.items() if key.endswith(ending)]) == 1:
            return prefixed[0]
    return None


def usual_period(product: Product | None, identity: str) -> str | None:
    named = next((period for marks, period in _PERIODS.items() if re.search(marks, identity)), None)
    return named or (product.period if product else None)
