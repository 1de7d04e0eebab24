"""The many spellings of units."""

import re

_PREFIXES = {
    "": 1e6,
    "m": 1e3,
    "milli": 1e3,
    "u": 1.0,
    "μ": 1.0,  # the micro sign folds to this letter
    "mu": 1.0,
    "micro": 1.0,
    "n": 1e-3,
    "nano": 1e-3,
}
_POWERS_OF_TEN = {"0": 1e6, "-3": 1e3, "-6": 1.0, "-9": 1e-3}  # as mne-lsl writes them
_SCALED = re.compile(r"(-?\d+\.?\d*(?:e[+-]\d+)?)\*(.+)")
_OTHER_QUANTITY = re.compile(
    r"m?g|[mc]?m(/s.*)?|(milli|centi)?met(er|re)s?|m?s(ec)?|(milli)?seconds?|hz|bpm|%|percent|n|newtons?"
    r"|deg.*|°.*|rad(ians)?(/s)?|[kμu]?ohms?|[μu]s|[fpμu]?t|pixels?|mmhg|bool(ean)?"
    r"|(beats|breaths|b|1)? ?(/|per ) ?min(ute)?|dps|rpm|rad/.*|celsius|fahrenheit|kelvin|[cfk]|º.*"
    r"|[hk]?pa|m?bar|[cm]mh2o|psi|m?l(/.*)?|k?gf?|lbs?|nm|lu?x|db|(micro)?siemens|[μu]mho|px|m?gauss"
    r"|(micro)?tesla|[mμu]?mol(/l)?|[kμu]?ω|%.*|(milli|centi)?met(er|re)s?[ _/-].*"
)


def microvolts_per(unit: str) -> float | None:
    """How many microvolts one `unit` is, or None if it is no voltage."""
    scale, plain = split_scale(unit)
    if scale != 1:
        return scale * factor if (factor := microvolts_per(plain)) else None
    text = re.sub(r"[\s_()\[\]]", "", unit).casefold()
    if voltage := re.fullmatch(r"(.*?)-?(v|volts?)", text):
        return _PREFIXES.get(voltage[1])
    return _POWERS_OF_TEN.get(text)


def scaled(unit: str, scale: float) -> str:
    """The unit of counts that are each `scale` times `unit`, which is microvolts unless stated."""
    if scale == 1 or is_other_quantity(unit):
        return unit
    return f"{scale!r}*{unit if microvolts_per(unit) else 'microvolts'}"


def split_scale(unit: str) -> tuple[float, str]:
    """The inverse of `scaled`."""
    found = _SCALED.fullmatch(unit)
    return (float(found[1]), found[2]) if found else (1.0, unit)


def restated(declared: str, unit: str) -> str:
    """`unit` in the place of the `declared` one, whose scale it keeps."""
    return scaled(unit, split_scale(declared)[0])


def is_other_quantity(unit: str) -> bool:
    """Whether `unit` measures something that is plainly no voltage, unlike "counts" or "a.u."."""
    return bool(_OTHER_QUANTITY.fullmatch(unit.strip().casefold()))


def is_unit(text: str) -> bool:
    """Whether a word in a table's header, such as "(mV)" or "deg", is a unit."""
    word = text.strip("()[]")
    return is_other_quantity(word) or (word.isalpha() and microvolts_per(word) is not None)
