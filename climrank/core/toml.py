"""Reading TOML files into dataclasses, with errors that name the file and the key."""

import codecs
import tomllib
import typing
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from climrank.core.errors import InputError, unknown, warn

Record = TypeVar("Record")


def load_toml(path: Path) -> dict[str, Any]:
    try:
        raw = path.read_bytes()
        is_wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        try:
            text = raw.decode("utf-16" if is_wide else "utf-8-sig")
        except UnicodeDecodeError:
            text = raw.decode("cp1252")
            warn(f"{path} is not UTF-8, and is read as Windows-1252. Check any accents in names.")
        return tomllib.loads(text)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Put text in straight quotes, and a Windows path "
            "in single ones."
        ) from None


def as_record(table: object, kind: type[Record], where: str, also: tuple[str, ...] = ()) -> Record:
    """Check a table against a dataclass. Keys may be spelled as flags; `also` are passed over."""
    if not isinstance(table, dict):
        raise InputError(f"{where} must be a table of keys and values, not {table!r}.")
    known = [field.name for field in fields(kind)]  # type: ignore[arg-type]
    hints = typing.get_type_hints(kind)
    values = {}
    for spelled, value in table.items():
        key = spelled.replace("-", "_")
        if key in also:
            continue
        if key not in known:
            hint = " Put a name with a dot in quotes." * isinstance(value, dict)
            raise InputError(f"{where}: {unknown('key', spelled, [*known, *also])}{hint}")
        takes_list = "list[" in str(hints[key])
        values[key] = [value] if takes_list and not isinstance(value, list) else value
    try:
        return msgspec.convert(values, kind, strict=False)
    except msgspec.ValidationError as error:
        raise InputError(f"{where}: {str(error).replace('$.', '')}. Correct that value.") from None
