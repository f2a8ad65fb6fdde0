"""A Zarr store over HTTP that never takes a failure for missing data."""

import atexit
import json
import os
import struct
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import aiohttp
import fsspec
from zarr.core.sync import sync
from zarr.storage import FsspecStore, WrapperStore

from climrank.core.errors import InputError
from climrank.core.files import write_whole
from climrank.inputs.remote import download
from climrank.inputs.remote.addresses import reachable, without_secrets
from climrank.inputs.remote.transfer import Interrupted, refusal, timeout

Answer = TypeVar("Answer")

_METADATA = (".zmetadata", ".zgroup", ".zarray", ".zattrs", "zarr.json")
_ATTEMPTS = 6


@cache
def _http(seconds: float, process: int) -> Any:
    limits = aiohttp.ClientTimeout(sock_connect=seconds, sock_read=seconds)
    client = {"timeout": limits, "trust_env": True, "raise_for_status": _require_content}
    http = fsspec.filesystem(
        "http", asynchronous=True, client_kwargs=client, skip_instance_cache=True
    )
    atexit.register(_close, http)
    return http


async def _require_content(response: Any) -> None:
    if response.status not in (200, 206, 404):
        raise refusal(response.status, response.headers.get("Retry-After"))


def _close(http: Any) -> None:
    with suppress(Exception):
        if http._session is not None:
            sync(http._session.close(), timeout=2)


def _is_cut_blosc(chunk: Any) -> bool:
    """Blosc trusts the length in its header, and would read past the end of a cut chunk."""
    if len(chunk) < 16:
        return len(chunk) > 1 and tuple(chunk[:2]) == (2, 1)
    version, codec_version, _, _, size, block, stored = struct.unpack("<4B3I", bytes(chunk[:16]))
    is_blosc = (version, codec_version) == (2, 1) and block <= size and stored <= size + 16
    return bool(is_blosc and len(chunk) < stored)


class RemoteStore(WrapperStore[FsspecStore]):
    """Keeps metadata in `folder`, and chunks too if they are a header's."""

    def __init__(self, url: str, folder: Path, keeps_chunks: bool) -> None:
        super().__init__(
            FsspecStore(
                _http(timeout(), os.getpid()), read_only=True, path=reachable(url).rstrip("/")
            )
        )
        self.url, self._folder, self._keeps_chunks = url, folder, keeps_chunks
        self.scalars: set[str] = set()
        """Arrays with no value worth storing, such as a grid mapping."""
        self.on_bytes: Callable[[int], None] = lambda count: None
        self.new_files: list[Path] = []

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        is_metadata = key.endswith(_METADATA)
        is_kept = byte_range is None and (is_metadata or self._keeps_chunks)
        kept = self._folder / "keys" / key.replace("/", "%2F")
        if is_kept and kept.exists():
            return prototype.buffer.from_bytes(content) if (content := kept.read_bytes()) else None
        try:
            found = await self._store.get(key, prototype, byte_range)
        except Interrupted as error:
            if not (is_metadata and "403" in str(error)):  # how S3 says that a key is absent
                raise
            found = None
        if found is None:
            # Zarr would fill the gap in. A server cannot say whether it was ever written.
            is_sparse = os.environ.get("CLIMRANK_SPARSE_ZARR") == "1"
            if not (is_metadata or is_sparse or key.rpartition("/")[0] in self.scalars):
                raise Interrupted(
                    f"the server has no {key}; if the store leaves out empty chunks, set "
                    "CLIMRANK_SPARSE_ZARR=1"
                )
        else:
            self.on_bytes(len(found))
            if is_metadata:
                json.loads(found.to_bytes())
            elif _is_cut_blosc(found.as_numpy_array()):
                raise Interrupted(f"{key} was cut short")
        if is_kept:
            write_whole(kept, b"" if found is None else found.to_bytes())
            self.new_files.append(kept)
        return found

    def forget_new(self) -> None:
        while self.new_files:
            self.new_files.pop().unlink(missing_ok=True)

    def patiently(self, attempt: Callable[[], Answer]) -> Answer:
        """Try again after any failure: a cut chunk shows only when its codec fails on it."""
        for number in range(1, _ATTEMPTS + 1):
            try:
                answer = attempt()
            except InputError:
                self.forget_new()
                raise
            except Exception as error:
                self.forget_new()
                asked = error if isinstance(error, Interrupted) else Interrupted("")
                pause = download.pause_for(number, asked.retry_after)
                if asked.is_final or number == _ATTEMPTS or pause > download.LONGEST_PAUSE:
                    raise InputError(
                        f"Cannot read {without_secrets(reachable(self.url))} "
                        f"({without_secrets(str(error)) or type(error).__name__}; attempt "
                        f"{number}). What has arrived is kept: run again to go on. On a node "
                        "without internet, run `climrank fetch` on a login node first."
                    ) from error
                time.sleep(pause)
            else:
                self.new_files.clear()
                return answer
        raise AssertionError
