"""What AERONET's columns hold. Whole names are matched, so that N[AOD_500nm] is never taken for AOD."""

import re
from collections.abc import Iterable, Sequence

from pyaod.io._aod_names import wavelength_in_name

# Patterns see a name in lower case, with each run of punctuation as one underscore.
_NM = r"(\d{3,4})(?:_?nm)?"
# Where a file has several kinds of AOD, the first of these is its spectrum.
_SPECTRA = (
    ("sun", (r"aod_(\d{3,4})_?nm(?:_aod)?", r"aot_(\d{3,4})")),
    ("sda", (rf"total_aod_{_NM}(?:_tau_a)?",)),
    ("inversion", (rf"aod_coincident_input_{_NM}",)),
    ("inversion", (rf"aod_extinction_total_{_NM}", rf"aotext{_NM}_t")),
    ("inversion", (rf"coincident_aod{_NM}", rf"tau{_NM}_measured")),
    ("table", (rf"ao[dt]_?{_NM}",)),
)
_EXPONENTS = (
    r"440_870(?:nm)?_?angstrom(?:_exponent)?",
    r"angstrom_exponent_ae_total_500nm_alpha",
    r"angstrom_exponent_440_870nm_from_coincident_input_aod",
    r"alpha440_870",
    r"extinction_angstrom_exponent_440_870nm_total|870_440angstromparam_aotext_total",
    r"angstrom(?:_exponent)?",
)
_CURVATURE = r"dae_dln_wavelength_total_500nm_alphap"
_PROPERTIES = {
    "fine_aod_{}": rf"fine_mode_aod_{_NM}_tau_f|aod_extinction_fine_{_NM}|aotext{_NM}_f",
    "coarse_aod_{}": rf"coarse_mode_aod_{_NM}_tau_c|aod_extinction_coarse_{_NM}|aotext{_NM}_c",
    "fine_fraction_{}": rf"finemodefraction_{_NM}_eta",
    "ssa_{}": rf"single_scattering_albedo_{_NM}|ssa{_NM}_t",
    "absorption_aod_{}": rf"absorption_aod_{_NM}|aotabsp{_NM}_t",
    "real_index_{}": rf"refractive_index_real_part_{_NM}|refr_{_NM}",
    "imaginary_index_{}": rf"refractive_index_imaginary_part_{_NM}|refi_{_NM}",
    "asymmetry_{}": rf"asymmetry_factor_total_{_NM}|asym{_NM}_t",
    "water_vapour": r"precipitable_water_cm|water_cm|water_vapor_cm",
}
_LEVEL = r"(?:inversion_)?(?:data_quality_)?level|data_type"
_N_RADII = 22
SIZE_PREFIX = "dv_dlnr_"


def find_spectrum(columns: Sequence[str]) -> tuple[str, dict[float, int]]:
    """The kind of product, and the position of each wavelength's AOD."""
    names = _simplify(columns)
    for product, patterns in _SPECTRA:
        # Reversed, so that the first of two columns with one name is kept.
        if found := {float(nm): at for nm, at in reversed(_matches(names, "|".join(patterns)))}:
            return product, found
    return "inversion", {}


def named_spectrum(columns: Sequence[str], positions: Iterable[int]) -> dict[float | None, int]:
    """The position of each wavelength among columns that a user chose; None where a name states none."""
    return {wavelength_in_name(columns[position]): position for position in positions}


def find_slopes(columns: Sequence[str]) -> dict[str, int]:
    """The positions of the Angstrom exponent and of SDA's derivative of it."""
    names = _simplify(columns)
    wanted = [("angstrom_exponent", pattern) for pattern in reversed(_EXPONENTS)]
    return {
        key: at for key, pattern in [*wanted, ("curvature", _CURVATURE)] for _, at in _matches(names, pattern)
    }


def find_properties(columns: Sequence[str]) -> dict[str, int]:
    """The positions of SDA's and the inversions' products, by pyaod's names for them."""
    names = _simplify(columns)
    found = {
        key.format(nm): at for key, pattern in _PROPERTIES.items() for nm, at in _matches(names, pattern)
    }
    radii = {
        at: name for at, name in enumerate(columns) if re.fullmatch(r"\d+([.,]\d+)?([eE][-+]?\d+)?", name)
    }
    if len(radii) == _N_RADII:
        found |= {f"{SIZE_PREFIX}{float(name.replace(',', '.')):.4g}": at for at, name in radii.items()}
    return found


def find_level(columns: Sequence[str]) -> int | None:
    return next((at for _, at in _matches(_simplify(columns), _LEVEL)), None)


def _simplify(columns: Sequence[str]) -> list[str]:
    return [re.sub(r"[\W_]+", "_", name.lower()).strip("_") for name in columns]


def _matches(names: list[str], pattern: str) -> list[tuple[str, int]]:
    """The wavelength, if the pattern has one, and the position of each name that matches."""
    matches = (re.fullmatch(pattern, name) for name in names)
    return [(match[match.lastindex or 0], at) for at, match in enumerate(matches) if match]
