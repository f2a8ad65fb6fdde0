"""Numbers, positions and tests in words, and a result's series as its files record it."""

import math

from climrank.core.schema import TESTS, TestName
from climrank.result.about import About
from climrank.result.measures import Size
from climrank.result.model import Result

SYNTHETIC_NOTE = "SYNTHETIC DATA: these numbers say nothing about the climate."
PAPER = "Sen, Jurečková and Picek (2013)"


def number(value: float, signed: bool = False) -> str:
    """Two significant digits, or all before the point, and no exponent unless it is tiny."""
    sign = "+" if signed else ""
    if value == 0 or not math.isfinite(value):
        return f"{value:{sign}.0f}"
    if abs(value) < 1e-4:
        return f"{value:{sign}.1e}"
    rounded = float(f"{value:.2g}")  # 0.0996 has the digits of 0.10
    decimals = max(1 - math.floor(math.log10(abs(rounded))), 0)
    return f"{value:{sign},.{decimals}f}"


def signed(value: float) -> str:
    return number(value, signed=True)


def percent(value: float, signed: bool = False) -> str:
    return f"{number(value, signed)}%"


def p_value(value: float) -> str:
    """Two significant digits. No test here is exact enough to tell smaller values apart."""
    return "< 0.0001" if value < 1e-4 else number(value)


def p_equals(value: float) -> str:
    text = p_value(value)
    return f"p {text}" if text.startswith("<") else f"p = {text}"


def amount(size: Size, units: str, signed: bool = False) -> str:
    """Such as "45 mm a year (5.2%)"."""
    value, share = (size.value, size.percent) if signed else (abs(size.value), abs(size.percent))
    in_percent = "" if math.isnan(share) else f" ({percent(share, signed)})"
    return f"{number(value, signed)} {units}".strip() + in_percent


def interval(size: Size) -> str:
    """Ranks cannot always bound a step."""
    return " to ".join(
        "no limit" if math.isinf(end) else signed(end) for end in (size.low, size.high)
    )


def evidence(size: Size, confidence: float) -> str:
    """Such as "95% interval +2 to +9, p = 0.01"."""
    return f"{100 * confidence:g}% interval {interval(size)}, {p_equals(size.p_value)}"


def joined(parts: list[str], last: str = " and ") -> str:
    return last.join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def one_line(text: str) -> str:
    return " ".join(text.split())


def covariate_names(about: About, as_stored: bool = False) -> str:
    return " and ".join(index.name if as_stored else index.label for index in about.indices)


def years_tested(about: About) -> str:
    first, last = (date.split("-")[0] for date in about.period)
    return " to ".join(about.period) if first == last else f"{first}–{last}"


def year_span(first: float, last: float) -> str:
    """Such as "1961–2100"; empty if they are not known."""
    return "" if math.isnan(first) else f"{first:.0f}–{last:.0f}"


def adjustment(about: About, as_stored: bool = False) -> str:
    if not about.indices:
        return "no covariate"
    lag = f" (lag {about.options.lag} months)" if about.options.lag else ""
    return f"adjusted for {covariate_names(about, as_stored)}{lag}"


def recorded_subject(about: About) -> str:
    """Such as "daily pr, 1961–2100, adjusted for SOI": for files that programs read."""
    return f"{about.series()}, {years_tested(about)}, {adjustment(about, as_stored=True)}"


def is_rain(about: About) -> bool:
    """Whether more of the series means wetter."""
    return about.quantity == "precipitation" and about.is_total and not about.compared


def change_noun(about: About, sign: float) -> str:
    """Such as "drying"."""
    nouns = ("drying", "wetting") if is_rain(about) else ("fall", "rise")
    return nouns[int(sign > 0)]


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def describe_test(result: Result, test: TestName) -> str:
    source = " (Sen et al. 2013)" if test == "paper" else ""
    kind = "FDR" if test == "finding" else "level"
    percent = 100 * result.level(test)
    return f"{capital(TESTS[test].heading)}{source}, {percent:g}% {kind}"


def position(lat: float, lon: float, digits: int = 2) -> str:
    lon = (lon + 180) % 360 - 180
    north = "N" if lat >= 0 else "S"
    east = "E" if lon >= 0 else "W"
    return f"{abs(lat):.{digits}f}°{north} {abs(lon):.{digits}f}°{east}"
