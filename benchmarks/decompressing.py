"""The time that the decoders alone take over the baskets or pages that a query reads."""

import time
from contextlib import nullcontext
from unittest import mock

import numpy as np

import oamap_magic as oam
from oamap_magic.sources.formats.root.native import blocks, calls
from oamap_magic.sources.io.local import LocalFile

from . import bins

CODECS = b"ZL", b"ZS", b"L4", b"XZ"
BATCH = 1 << 19  # bytes for one call: enough to hide the call, and few enough for the processor's cache


def decompressor(query, path):
    """A function that decompresses those blocks whole, from memory into one buffer, and gives the seconds."""
    batches = [[bytearray(), 0]]
    for block in _blocks_read(query, path):
        if batches[-1][1] > BATCH:
            batches.append([bytearray(), 0])
        batches[-1][0] += block
        batches[-1][1] += int.from_bytes(block[6:9], "little")
    routines, out = calls.routines_for(calls.ENOUGH_WORK), np.ones(max(size for _, size in batches), np.uint8)

    def run():
        start = time.perf_counter()
        for stored, size in batches:
            if not routines.read(blocks.expand, -1, np.frombuffer(stored, np.uint8), len(stored), out, size):
                raise SystemExit(f"The blocks of {path} cannot be decompressed natively here.")
        return time.perf_counter() - start

    return run


def _blocks_read(query, path):
    """Without a descriptor, all that the query reads goes through `read_ranges`."""
    read, fetched = LocalFile.read_ranges, {}

    def noting(file, ranges):
        found = read(file, ranges)
        fetched.update(zip(ranges, found, strict=True))
        return found

    oam.clear_cache()
    with mock.patch.multiple(LocalFile, read_ranges=noting, descriptor=lambda _: nullcontext()):
        bins.run(query, oam.open(path))
    for record in fetched.values():
        # A basket begins with a key, which gives its own length.
        at = 0 if record[:2] in CODECS else int.from_bytes(record[14:16])
        while record[at : at + 2] in CODECS:
            end = at + blocks.HEADER + int.from_bytes(record[at + 3 : at + 6], "little")
            if end <= len(record):
                yield record[at:end]
            at = end
