"""Decoding text files, however an editor saved them."""

import codecs
import gzip

from ...errors import DataError
from ..guards import reading
from .access import File

GZIP = b"\x1f\x8b"
MOST_INFLATED = 1 << 30

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
# JSON starts with an ASCII character, so without a mark its zero bytes tell the encoding.
_ZEROS = (("0001", "utf-32-be"), ("1000", "utf-32-le"), ("01", "utf-16-be"), ("10", "utf-16-le"))


def encoding_of(head: bytes) -> str:
    """The Unicode encoding that a file's first four bytes point to."""
    zeros = "".join("1" if byte else "0" for byte in head[:4])
    marked = (encoding for mark, encoding in _MARKS if head.startswith(mark))
    unmarked = (encoding for pattern, encoding in _ZEROS if zeros.startswith(pattern))
    return next(marked, None) or next(unmarked, "utf-8")


def inflated(file: File) -> bytearray:
    """The contents of a gzipped file."""
    data = bytearray()
    with reading(file.name), gzip.GzipFile(fileobj=file.as_file(), mode="rb") as stream:
        while block := stream.read(1 << 22):
            data += block
            if len(data) > MOST_INFLATED:
                raise DataError(f"{file.name} inflates past the limit of {MOST_INFLATED:,} bytes; decompress it first")
    return data


def read_text(data: bytes | bytearray | memoryview, name: str) -> str:
    """The text of a file in UTF-8, UTF-16 or UTF-32, without byte-order mark, its lines ending in a newline alone."""
    encoding = encoding_of(bytes(data[:4]))
    try:
        text = str(data, encoding)
    except UnicodeDecodeError as error:
        line = str(data[: error.start], encoding, "replace").count("\n") + 1
        raise DataError(
            f"{name}, line {line}: byte 0x{data[error.start]:02x} is not {encoding.upper()} text; "
            "save the file as UTF-8"
        ) from None
    # Files that were joined end to end have a mark at the start of each; DOS tools end a file with Ctrl-Z.
    lines = text.replace("\r\n", "\n").replace("\r", "\n").replace("\n\ufeff", "\n")
    return lines.lstrip("\ufeff").removesuffix("\x1a")
