"""Zarr stores at a URL, where a failing or refusing server must not pass for a missing file."""

import math
import re
import uuid
from typing import Any, Literal

from zarr.abc.store import RangeByteRequest, SuffixByteRequest
from zarr.core.buffer import default_buffer_prototype
from zarr.storage import FsspecStore

from ..errors import FileError, http_status, library

ATTEMPTS = 5
FIRST_WAIT = 0.5  # seconds; each further wait is twice as long


async def _retrying_client(**options: Any) -> Any:
    """An HTTP client that tries again after status 429 or 5xx, or a dropped connection."""
    import aiohttp
    from aiohttp_retry import ExponentialRetry, RetryClient

    dropped: set[type[Exception]] = {aiohttp.ServerDisconnectedError, aiohttp.ClientOSError}
    retries = ExponentialRetry(ATTEMPTS, FIRST_WAIT / 2, statuses={408, 429}, exceptions=dropped)
    return RetryClient(aiohttp.ClientSession(**options), retry_options=retries)


def _is_forbidden(error: Exception) -> bool:
    return isinstance(error, PermissionError) or http_status(error) == 403


def _most_bytes(byte_range: Any) -> float:
    if isinstance(byte_range, RangeByteRequest):
        return byte_range.end - byte_range.start
    return byte_range.suffix if isinstance(byte_range, SuffixByteRequest) else math.inf


class RemoteStore(FsspecStore):
    """Only HTTP is given retries here. The clients of S3 and the other object stores have their own."""

    forbids_missing_names: bool | None = None  # as a bucket does that cannot be listed; None until that is asked

    @classmethod
    def at(cls, url: str) -> "RemoteStore":
        library("fsspec", url)
        options: dict[str, Any] = {}
        for chained, protocol in re.findall(r"(^|::)(https?)://", url):
            library("aiohttp_retry", url)
            options |= {protocol: {"get_client": _retrying_client}} if chained else {"get_client": _retrying_client}
        return cls.from_url(url, options, read_only=True)

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        try:
            value = await super().get(key, prototype, byte_range)
        except Exception as error:
            if _is_forbidden(error) and await self._is_missing(key):
                return None
            raise
        if value is not None and len(value) > _most_bytes(byte_range):
            problem = "its server ignores requests for a range of bytes, which shards need: download the store"
            raise FileError(self.path, problem)
        return value

    async def _answer_to(self, key: str) -> Literal["found", "missing", "forbidden"]:
        try:
            return "missing" if await super().get(key, default_buffer_prototype()) is None else "found"
        except Exception as error:
            if _is_forbidden(error):
                return "forbidden"
            raise

    async def _is_missing(self, key: str) -> bool:
        """Whether a file that the server forbids is merely missing.

        A missing chunk is read as empty. So the header must still be readable then, since an access key may expire.
        """
        if self.forbids_missing_names is None:
            self.forbids_missing_names = await self._answer_to(uuid.uuid4().hex) == "forbidden"
        if not self.forbids_missing_names or key.rpartition("/")[2].startswith(("zarr.json", ".z")):
            return self.forbids_missing_names
        return await self._answer_to("zarr.json") == "found" or await self._answer_to(".zarray") == "found"
