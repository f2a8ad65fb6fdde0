"""Results of releases 0.1 to 0.3, brought up to date once, on opening."""

import json
from collections.abc import Mapping
from typing import Any

from climrank.core.notes import Note

_CAVEAT = " This could change the answer."


def notes_of(attrs: Mapping[Any, Any]) -> list[Note]:
    texts = json.loads(attrs.get("warnings", "[]"))
    return [Note(t.removesuffix(_CAVEAT), is_caveat=t.endswith(_CAVEAT)) for t in texts]
