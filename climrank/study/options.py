"""Options as one source gives them, so that a command line can be laid over a study."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from climrank.core.errors import InputError, unknown
from climrank.core.options import SPECS, JobOptions, flag, plain_types

_COVARIATE_CHOICE = ("covariate", "psl", "no_covariate")
_ALIASES = {spec.alias: name for name, spec in SPECS.items() if spec.alias}


@dataclass(frozen=True, kw_only=True)
class RunOptions(JobOptions):
    named: tuple[str, ...] = ()
    """The options that were given. The others have their defaults."""

    @classmethod
    def of(cls, **values: Any) -> "RunOptions":
        """None and an empty list mean "not given"."""
        given = {name: value for name, value in values.items() if value not in (None, [])}
        return cls(**given, named=tuple(given))

    @classmethod
    def read(cls, table: object, where: str, also: tuple[str, ...] = ()) -> "RunOptions":
        """Check a study's table, or keywords. Keys in `also` are passed over."""
        if not isinstance(table, Mapping):
            raise InputError(f"{where} must be a table of keys and values, not {table!r}.")
        values = {}
        for spelled, value in table.items():
            name = _ALIASES.get(spelled, spelled.replace("-", "_"))
            if name in also or value is None:
                continue
            if name not in SPECS:
                hint = " Put a name with a dot in quotes." if isinstance(value, dict) else ""
                raise InputError(f"{where}: {unknown('key', spelled, [*SPECS, *also])}{hint}")
            if name in values:
                other = SPECS[name].alias if spelled == name else spelled
                other = other or name.replace("_", "-")
                raise InputError(f"{where}: {name!r} is given twice, once as {other!r}.")
            values[name] = _converted(name, value, where)
        return cls.of(**values)

    def given(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in SPECS if name in self.named}

    def but(self, **changes: Any) -> "RunOptions":
        return RunOptions.of(**self.given() | changes)

    def over(self, base: "RunOptions") -> "RunOptions":
        """Lay these options over `base`. Any choice of covariates replaces the whole choice."""
        if self.names_covariates:
            base = base.but(**dict.fromkeys([*_COVARIATE_CHOICE, "covariate_name"]))
        return base.but(**self.given())

    @property
    def names_covariates(self) -> bool:
        return any(getattr(self, name) for name in _COVARIATE_CHOICE)

    def as_arguments(self) -> list[str]:
        """Spell the options as a command line."""
        arguments = []
        for name, value in self.given().items():
            if value is True:
                arguments.append(flag(name))
            elif value is not False:
                items = value if isinstance(value, list) else [value]
                arguments += [f"{flag(name)}={item}" for item in items]
        return arguments


def _plain(value: Any) -> Any:
    """Turn paths, NumPy numbers and any collection into what a TOML file could hold."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    if hasattr(value, "__iter__") and not isinstance(value, str | bytes | Mapping):
        return [_plain(item) for item in value]
    return value


def _converted(name: str, value: Any, where: str) -> Any:
    import msgspec

    if callable(value) and name.endswith("scores"):
        return value
    kind, value = plain_types()[name], _plain(value)
    if kind is str and isinstance(value, list):  # a region's edges, months, or seasons
        separator = "/" if name.endswith(("period", "base")) else ","
        separator = ":" if name == "change" else separator
        value = separator.join(
            "/".join(map(str, v)) if isinstance(v, list) else str(v) for v in value
        )
    elif kind is str and type(value) in (int, float):
        value = str(value)
    elif getattr(kind, "__origin__", None) is list and not isinstance(value, list):
        value = [value]
    try:
        return msgspec.convert(value, kind, strict=False)
    except msgspec.ValidationError as error:
        raise InputError(f"{where}: {name} is {value!r}. {error}. Correct that value.") from None
