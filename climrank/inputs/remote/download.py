"""Downloads: once, with retries, and never half a file."""

import hashlib
import os
import re
import time
from pathlib import Path
from urllib.parse import unquote, urlsplit

from climrank.core.errors import InputError
from climrank.core.files import atomic, locked, remove_partials
from climrank.core.progress import Progress
from climrank.inputs.formats.signs import is_web_page, require_whole

ATTEMPTS = 4
FIRST_PAUSE = 0.5
"""Seconds before the second attempt. The pause doubles each time."""


def is_url(name: object) -> bool:
    return isinstance(name, str) and name.lower().startswith(("http://", "https://"))


def without_secrets(text: str) -> str:
    """Take the user name and password out of any address in a message or a record."""
    return re.sub(r"(?i)(https?://)[^/\s]*@", r"\1", text)


def file_name(url: str) -> str:
    name = unquote(urlsplit(url).path).rstrip("/").rpartition("/")[2]
    return re.sub(r"[^\w.+-]", "_", name).lstrip(".")[-150:] or "download"


def cache_path(url: str) -> Path:
    """Return where a URL is kept: under CLIMRANK_CACHE, or in the user's cache folder."""
    import platformdirs

    folder = os.environ.get("CLIMRANK_CACHE") or platformdirs.user_cache_dir("climrank")
    return Path(folder, hashlib.sha256(url.encode()).hexdigest()[:16], file_name(url))


def download(url: str, target: Path | None = None) -> Path:
    """Return the local copy of `url`, fetching it unless it is already there."""
    target = target or cache_path(url)
    if not target.exists():
        with locked(target.with_name(f".{target.name}.lock")):
            if not target.exists():  # another task of the same job may have fetched it
                remove_partials(target)
                with atomic(target) as temporary:
                    _fetch_with_retries(url, temporary)
    return target


def _fetch_with_retries(url: str, path: Path) -> None:
    import requests

    shown = without_secrets(url)
    for attempt in range(1, ATTEMPTS + 1):
        try:
            _fetch(url, path)
            break
        except requests.RequestException as error:
            status = None if error.response is None else error.response.status_code
            final = status is not None and status < 500 and status not in (408, 429)
            if final or attempt == ATTEMPTS:
                cause = f"the server answered {status}" if status else type(error).__name__
                raise InputError(
                    f"Cannot download {shown} ({cause}, attempt {attempt}). Check the address. On "
                    "a node without internet, run `climrank fetch` on a login node first."
                ) from error
            time.sleep(FIRST_PAUSE * 2 ** (attempt - 1))
    with path.open("rb") as file:
        start = file.read(2048)
    if not start or is_web_page(start):
        raise InputError(
            f"{shown} gave {'a web page' if start else 'an empty file'}, not data. Give the "
            "address of the file itself; if it needs a login, download it by hand."
        )
    require_whole(path, shown)


def _fetch(url: str, path: Path) -> None:
    import requests

    try:
        timeout = float(os.environ.get("CLIMRANK_TIMEOUT", 60))
    except ValueError:
        raise InputError("CLIMRANK_TIMEOUT must be a number of seconds.") from None
    with requests.get(url, stream=True, timeout=timeout) as response:
        response.raise_for_status()
        length = response.headers.get("Content-Length", "")
        total = int(length) if length.isdecimal() else None
        with path.open("wb") as file, Progress(f"Downloading {file_name(url)}", total) as progress:
            for piece in response.iter_content(2**18):
                file.write(piece)
                progress.advance(len(piece))
