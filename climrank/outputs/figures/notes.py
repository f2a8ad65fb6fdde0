"""What must be said beside any figure of a result."""

import xarray as xr

from climrank.outputs.statement.doubts import common_break, is_break_in_days
from climrank.outputs.statement.record import Statement
from climrank.outputs.wording import capital, p_equals

SELECTION = "selection"
"""The attribute that says which member or level was chosen, as in "member 3"."""


def doubts_of(result: xr.Dataset, statement: Statement, is_of_steps: bool) -> list[str]:
    """A break in dry or drizzly days casts no doubt on yearly totals."""
    is_of_totals = statement.subject.is_total and not is_of_steps
    harmless = common_break(result) if is_break_in_days(result) and is_of_totals else ""
    return [doubt for doubt in statement.doubts if doubt != harmless]


def of_whole_map(statement: Statement) -> list[str]:
    """What the finding holds that its dots cannot show."""
    found = statement.found
    if found.changed and statement.shape:
        return [f"The mean's change comes {statement.shape}."]
    if not found.changed and statement.map_p_value <= found.level:
        return [
            f"Taken together, the {statement.noun} do change ({p_equals(statement.map_p_value)})."
        ]
    return []


def selection(result: xr.Dataset) -> list[str]:
    return [f"{capital(result.attrs[SELECTION])}."] if SELECTION in result.attrs else []
