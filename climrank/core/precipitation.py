"""Telling from its names whether a variable is precipitation, a part of it, or a relative."""

import re
from collections.abc import Hashable, Mapping
from typing import Any

Attrs = Mapping[Any, Any]

_TOTAL_NAMES = {
    *("pr", "tp", "pre", "ppt", "rr", "pcp", "apcp", "prate", "prcp", "mtpr", "avg_tprate", "rdp"),
    *("precip", "precipitation", "precipitationcal", "prec", "prect", "prectot", "prectotcorr"),
    *("tot_prec", "chuva", "lluvia"),
}
_PART_NAMES = {
    **dict.fromkeys(("prc", "cp", "precc", "rainc", "rainsh", "acpcp", "cprat"), "convective"),
    **dict.fromkeys(("lsp", "precl", "rainnc", "ncpcp"), "large-scale"),
    **dict.fromkeys(("prsn", "sf", "snowf", "precsc", "precsl", "snownc"), "solid"),
    **dict.fromkeys(("prra", "prlp", "rainf"), "liquid"),
}
_PART_WORDS = {
    "solid": r"snow|solid|frozen|\bice\b|graupel|hail",
    "convective": r"(?<!non)(?<!non.)convective|cumulus",
    "large-scale": r"large.scale|stratiform|grid.scale|non.?convective",
    "liquid": r"liquid(?! water)|\bliq\b|rainfall (flux|amount|rate)$",
}
_RELATIVES = re.compile(
    r"precipitable|index|\bspe?i\b|anom|standardi[sz]ed|probabilit|quality|error|uncertaint|"
    r"fraction|percent|\bnumber|count|flag|\btype|mixing|evap|minus|deficit|differen|change|bias|"
    r"\btrend|\bstd|deviation|spread|duration|frequency|bucket|^i rain|\blog\b"
)
_NOT_AMOUNTS = {"%", "percent", "k", "degc", "days", "z-values", "sigma"}


def _words(name: Hashable, attrs: Attrs) -> str:
    texts = (name, *(attrs.get(key, "") for key in ("long_name", "description", "standard_name")))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", " ".join(map(str, texts)))
    return spaced.lower().strip()


def is_precipitation(name: Hashable, attrs: Attrs) -> bool:
    """True for an amount or a rate of water that fell, which cannot be negative."""
    short, words = str(name).lower(), _words(name, attrs)
    core = re.sub(r"bias.(correct|adjust)\w*|climate change", "", words)
    if _RELATIVES.search(core) or str(attrs.get("units", "")).lower() in _NOT_AMOUNTS:
        return False
    is_known = short in _TOTAL_NAMES or short in _PART_NAMES or short.startswith("prec")
    return is_known or re.search(r"precip|\brain|snowfall", words) is not None


def part_of_precipitation(name: Hashable, attrs: Attrs) -> str | None:
    """Return "convective", "large-scale", "solid" or "liquid" for a part of the total."""
    if part := _PART_NAMES.get(str(name).lower()):
        return part
    words = _words(name, attrs)
    found = [part for part, pattern in _PART_WORDS.items() if re.search(pattern, words)]
    if "solid" in found and re.search(r"\bliq|rain|includ|both", words):
        found = [part for part in found if part not in ("solid", "liquid")]
    if {"convective", "large-scale"} <= set(found):
        found = [part for part in found if part not in ("convective", "large-scale")]
    return found[0] if found else None


def total_evidence(name: Hashable, attrs: Attrs) -> int:
    """Score how surely a variable is the total precipitation; 0 for what is none at all."""
    if not is_precipitation(name, attrs):
        return 0
    if part_of_precipitation(name, attrs):
        return 1
    if "+" in str(name):  # the sum of the parts
        return 3
    if re.search(r"\bmax|\bmin", _words(name, attrs)) and str(name).lower() not in _TOTAL_NAMES:
        return 1
    is_standard = re.match(
        r"(lwe_(thickness_of_)?)?precipitation_", str(attrs.get("standard_name"))
    )
    return 2 + (str(name).lower() in _TOTAL_NAMES or is_standard is not None)
