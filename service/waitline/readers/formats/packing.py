"""This module unpacks gzip files and workbooks, and estimates what a file costs to read.

The limits apply to the unpacked size, and unpacking stops as soon as it passes them.
"""

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from waitline.model.errors import TooLargeError
from waitline.model.limits import Cost
from waitline.readers.options import FileRequest, unreadable

MOST_UNPACKED = 256 << 20
"""The largest unpacked size in bytes. Together with the limit on rows, it keeps reading any file within 2 GB."""
SECONDS_CHECKED_BEFORE_QUEUEING = 0.55
"""A file whose estimated cost is below this is read in full before its job is queued."""

_GZIP = b"\x1f\x8b"
_ZIP = b"PK\x03\x04"
_PIECE = 1 << 20
_MOST_PARTS = 10_000


class Size(NamedTuple):
    """The size of a file once it is unpacked."""

    bytes: int
    rows: int


def is_workbook(content: bytes) -> bool:
    return content.startswith(_ZIP)


def unpacked(content: bytes, most_bytes: int = MOST_UNPACKED) -> bytes:
    """Return the file inside a gzip, or the content itself if it is not compressed. Unpacking stops at the limit."""
    if not content.startswith(_GZIP):
        return content
    inside = io.BytesIO()
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as file:
            while piece := file.read(_PIECE):
                inside.write(piece)
                require_at_most(inside.tell(), most_bytes)
    except (OSError, EOFError, zlib.error):
        raise unreadable("The gzip file is damaged or cut short. Pack it again, or send the file inside.") from None
    return inside.getvalue()


def unpacked_size(content: bytes, most_bytes: int = MOST_UNPACKED) -> Size:
    """Measure a file, and raise `TooLargeError` as soon as it passes the limit. A workbook counts its longest sheet."""
    content = unpacked(content, most_bytes := min(most_bytes, MOST_UNPACKED))
    if not is_workbook(content):
        return Size(len(content), max(content.count(b"\n"), content.count(b"\r")) + 1)
    size = rows = 0
    with opened_workbook(content) as archive:
        for part in archive.infolist():
            ends = 0
            for piece in xml_pieces(archive, part):
                require_at_most(size := size + len(piece), most_bytes)
                ends += piece.count(b"row>")
            rows = max(rows, ends + 1)
    return Size(size, rows)


def file_cost(request: FileRequest) -> Cost:
    """Estimate the cost of reading a file and fitting its columns, from its unpacked size."""
    size, rows = unpacked_size(request.content)
    per_byte = 1e-7 if size == len(request.content) else 1.6e-7
    return Cost(0.3 + 6e-6 * rows + per_byte * size, samples=max(rows - 2, 0))


def require_at_most(size: int, most_bytes: int) -> None:
    if size > most_bytes:
        raise TooLargeError(f"Unpacked, the file is over the limit of {most_bytes:,} bytes.", allowed=most_bytes)


@contextmanager
def opened_workbook(content: bytes) -> Iterator[zipfile.ZipFile]:
    """Open an .xlsx workbook as a zip archive. Any damage that is found inside the block is raised as a refusal."""
    refusal = unreadable("This is a damaged workbook, or another kind of zip file. Save the sheet as CSV or .xlsx.")
    if content.count(b"PK\x01\x02") > _MOST_PARTS:
        raise refusal
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            is_deflated = all(part.compress_type <= zipfile.ZIP_DEFLATED for part in archive.infolist())
            if not is_deflated or not any(name.lower().endswith("workbook.xml") for name in archive.namelist()):
                raise refusal
            yield archive
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, OverflowError, RuntimeError, ValueError):
        raise refusal from None


def xml_pieces(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> Iterator[bytes]:
    """Yield one part of a workbook in pieces of about a megabyte, cut after a row or a shared string if possible."""
    rest = b""
    with archive.open(part) as file:
        while piece := file.read(_PIECE):
            piece = rest + piece
            cut = max(piece.rfind(b"row>"), piece.rfind(b"si>") - 1)
            cut = len(piece) if cut < 0 else cut + 4
            yield piece[:cut]
            rest = piece[cut:]
    yield rest
