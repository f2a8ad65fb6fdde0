"""Telling the files that climrank wrote from the user's own of the same name."""

from pathlib import Path

from climrank.core.errors import InputError
from climrank.core.files import writing_to

MARK = "climrank"
"""The software that a figure's metadata names."""
CAPTION_END = "Drawn with climrank."
"""The last line of a file of captions."""
UNMARKED_RELEASE = "0.1.0"
"""The release whose figures do not carry that mark."""

_STARTS: dict[str, bytes | tuple[bytes, ...]] = {
    "summary.csv": b"scenario,rejected,not_rejected,not_tested,rising,falling,area_share,level,",
    "summary.md": (
        b"**Table 6.1. Rejection and non-rejection",
        b"**Rejection and non-rejection of",
    ),
    "summary.tex": b"\\begin{table}\n\\caption{Rejection and non-rejection of the hypothesis of no",
}
"""How each table starts, in this release or an earlier one."""
_STARTS_OF_FINDINGS = (
    b"result,place,years,units,slope,low,high,percent,p_value,finding,",
    b"variant,slope,low,high,p_value,n_rising,n_falling,",
    b"**Sensitivity of the trend",
    b"\\begin{table}\n\\caption{Sensitivity of the trend",
    b"**Change per ",
    b"\\begin{table}\n\\caption{Change per ",
)
_AT_300_DPI = b"pHYs\0\0.#\0\0.#"


def is_ours(path: Path, may_be_unmarked: bool = True) -> bool:
    """Figures of release 0.1 have no mark: they are Matplotlib's, and a PNG has 300 dpi."""
    try:
        with path.open("rb") as file:
            content = file.read(-1 if path.suffix.lower() == ".pdf" else 2000)
    except OSError:
        return False
    if path.name in _STARTS:
        return content.startswith(_STARTS[path.name])
    if path.suffix == ".html":
        return b"<title>climrank report</title>" in content[:1000]
    if path.suffix.lower() in (".tif", ".tiff"):
        return _tiff_software(path) == MARK
    if path.suffix.lower() != ".png":
        return MARK.encode() in content or (may_be_unmarked and b"Matplotlib v" in content)
    is_like_ours = b"Software\0Matplotlib" in content[:300] and _AT_300_DPI in content[:300]
    return f"Software\0{MARK}".encode() in content[:300] or (may_be_unmarked and is_like_ours)


def _tiff_software(path: Path) -> object:
    from PIL.TiffImagePlugin import SOFTWARE, TiffImageFile

    try:
        with TiffImageFile(path) as image:
            return image.tag_v2.get(SOFTWARE)
    except (OSError, SyntaxError, ValueError):
        return None


def require_our_caption(path: Path) -> None:
    with writing_to(path):
        if path.exists() and not (
            path.is_file() and path.read_bytes().splitlines()[-1:] == [CAPTION_END.encode()]
        ):
            raise _not_ours(path, "--caption")


def require_ours(path: Path, may_be_unmarked: bool = True) -> None:
    """Raise if writing to the path would replace something of the user's."""
    if path.exists() and not is_ours(path, may_be_unmarked):
        raise _not_ours(path)


def require_our_table(path: Path) -> None:
    """The same for a table of findings, which may have any name."""
    with writing_to(path):
        if path.exists() and not (
            path.is_file() and path.read_bytes().startswith(_STARTS_OF_FINDINGS)
        ):
            raise _not_ours(path)


def _not_ours(path: Path, flag: str = "--output") -> InputError:
    return InputError(
        f"{path} exists, and climrank did not write it. Move it away, or choose another "
        f"{flag}, so that it is not overwritten."
    )
