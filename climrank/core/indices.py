"""The climate indices that climrank knows by name."""

import re
import unicodedata
from dataclasses import dataclass


@dataclass(frozen=True)
class KnownIndex:
    label: str
    pattern: str
    """What stands for it in the name of a file or a variable, in lower case."""
    el_nino: int = 0
    """For a measure of El Niño, its sign in El Niño years."""
    is_slow: bool = False
    """Whether it swings over decades."""
    address: str = ""
    """Where its monthly values are published."""


_CPC, _NCEI = "https://www.cpc.ncep.noaa.gov", "https://www.ncei.noaa.gov/pub/data/cmb/ersst/v5"
_PSL, _BAS = "https://psl.noaa.gov/gcos_wgsp", "http://www.nerc-bas.ac.uk/public/icd/gjma"
KNOWN = {
    "soi": KnownIndex("SOI", "soi", -1, address=f"{_CPC}/data/indices/soi"),
    "oni": KnownIndex("ONI", "oni", 1, address=f"{_CPC}/data/indices/oni.ascii.txt"),
    "nino34": KnownIndex("Niño 3.4", r"i?nin[oa]\W?3\W?4", 1),
    "nino3": KnownIndex("Niño 3", r"i?nin[oa]\W?3(?!\W?4)", 1),
    "nino4": KnownIndex("Niño 4", r"i?nin[oa]\W?4", 1),
    "nino12": KnownIndex("Niño 1+2", r"i?nin[oa]\W?1\W?2", 1),
    "mei": KnownIndex("MEI", "mei(v2)?", 1),
    "pdo": KnownIndex("PDO", "pdo", is_slow=True, address=f"{_NCEI}/index/ersst.v5.pdo.dat"),
    "amo": KnownIndex("AMO", "amon?", is_slow=True, address=f"{_NCEI}/index/ersst.v5.amo.dat"),
    "dmi": KnownIndex("DMI", "dmi", address=f"{_PSL}/Timeseries/Data/dmi.had.long.data"),
    "sam": KnownIndex("SAM", "(new)?sam", address=f"{_BAS}/newsam.1957.2007.txt"),
    "nao": KnownIndex("NAO", "nao"),
}
_DERIVED = r"neg(ative)?|minus|inv(erted|erse)?|reversed|abs|squared?|lag(ged)?|noise|lowpass|phase"
_ELSEWHERE = r"atl(antic)?|benguela|ningaloo|dakar|california|indian|coastal|modoki"
"""A name with such a word is of something made from the index, or of another sea's Niño."""


def known_index(name: str) -> KnownIndex | None:
    """Return the one index that a name such as "cru_soi" or "Niño3.4" stands for, if any."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    words = plain.lower().replace("_", " ")

    def holds(pattern: str) -> bool:
        return re.search(rf"(?<![a-z])({pattern})(?![a-z])", words) is not None

    found = [index for index in KNOWN.values() if holds(index.pattern)]
    is_derived = holds(_DERIVED) or holds(_ELSEWHERE) or words.startswith("-")
    return found[0] if len(found) == 1 and not is_derived else None


def published(name: object) -> KnownIndex | None:
    """Return the index that can be downloaded under this very name, such as "soi"."""
    index = KNOWN.get(name.lower()) if isinstance(name, str) else None
    return index if index and index.address else None
