"""What the name of a variable or column says: whether it is AOD, and at which wavelength."""

import re

_AOD = r"ao[dt]|optical.?(?:depth|thick(?:ness)?)|(?:ext|sca)tau|(?<![a-z])(?:od(?=\d{3})|tau(?![a-z]))"
_AOD_WORDS = re.compile(_AOD, re.IGNORECASE)
_OTHER_WORDS = re.compile(
    r"unc|error|(?<![a-z])(sd|std|qa|qc|flag|count|type|model|bias|diff|anom|ratio)|quality|monthly|variance"
    r"|deviation|fraction|angstrom|cloud|rayleigh|validity|histo",
    re.IGNORECASE,
)
_PART_WORDS = re.compile(
    r"abs|fine|coarse|small|medium|large|spherical|dust|scatau|scatter|strato|lt1"
    r"|(?<![a-z])(aaod|(du|ss|su|bc|oc|om|ni|am)_?(aod|exttau))|od\d{3}(bc|oa|so4|ss|no3|soa|bb|aerh2o)",
    re.IGNORECASE,
)
_WITH_UNIT = re.compile(
    r"(?<![\d.])(?:(\d{3,4}(?:\.\d+)?)[ _]?(?:nm|nanomet)|(\d)[.p_](\d{1,3})[ _]?(?:um|µm|μm|micro))", re.I
)
_MICROMETRES = re.compile(rf"(?:{_AOD})[ _(\[]?(\d)[.p](\d{{1,3}})(?![\d.])", re.IGNORECASE)
_DIGITS = re.compile(r"(?<![\d.])\d{3,4}(?![\d]|\.\d|[ _]?k?m(?![a-z])|z\b)", re.IGNORECASE)
_BESIDE = re.compile(rf"(?:{_AOD})[\W_]*$", re.IGNORECASE)
# The channels of sun photometers, lidars, imagers and models, in nm.
_USUAL = (
    *(340, 354, 355, 368, 380, 388, 412, 415, 440, 443, 446, 469, 470, 480, 488, 490, 500, 510, 532),
    *(550, 555, 558, 560, 615, 630, 644, 650, 660, 665, 667, 670, 675, 778, 860, 862),
    *(865, 866, 867, 870, 1020, 1064, 1240, 1600, 1610, 1630, 1640, 2110, 2130, 2200, 2250),
)
WAVELENGTH_LIMITS = (300, 2500)


def is_aod(name: str) -> bool:
    return bool(_AOD_WORDS.search(name)) and not _OTHER_WORDS.search(name)


def is_near_green(wavelength: float | None) -> bool:
    """Whether a table that does not state this wavelength would be read rightly, as at 550 nm."""
    return wavelength is None or abs(wavelength / 550 - 1) <= 0.03


def is_part_of_aod(name: str) -> bool:
    """Whether it is the share of one kind of particle, or of absorption or scattering alone."""
    return bool(_PART_WORDS.search(name))


def wavelength_with_unit(text: str) -> float | None:
    """The nm that a description such as "AOT at 0.55 micron" states."""
    for nanometres, whole, fraction in _WITH_UNIT.findall(text):
        value = float(nanometres) if nanometres else round(float(f"{whole}.{fraction}") * 1000, 3)
        if WAVELENGTH_LIMITS[0] <= value <= WAVELENGTH_LIMITS[1]:
            return value
    return None


def wavelength_in_name(name: str) -> float | None:
    """The nm that a name such as aod_550, mean_AOD0558b or Optical_Depth_047 states.

    Other digits are collections (061), years, hours, resolutions and stations' numbers. So a number counts
    only if it has a unit, stands right after the word for AOD, or is a usual channel.
    """
    stated = wavelength_with_unit(name)
    if stated is None and (match := _MICROMETRES.search(name)):
        stated = wavelength_with_unit(f"{match[1]}.{match[2]} um")
    if stated is not None:
        return stated
    beside: list[int] = []
    elsewhere: list[int] = []
    for match in _DIGITS.finditer(name):
        digits, value = match[0], int(match[0])
        is_beside = bool(_BESIDE.search(name[max(0, match.start() - 30) : match.start()]))
        if len(digits) == 3 and digits[0] == "0":
            # MAIAC counts in hundredths of a micrometre. MODIS's collections 5.1 and 6.1 are 051 and 061.
            if is_beside and 10 * value in _USUAL and digits != "051":
                beside.append(10 * value)
        elif is_beside and 2100 <= value <= WAVELENGTH_LIMITS[1]:
            beside.append(value)
        elif value in _USUAL or (len(digits) == 3 and value >= 300 and (is_beside or name.strip() == digits)):
            (beside if is_beside else elsewhere).append(value)
    return float(found[0]) if (found := beside or elsewhere) else None
