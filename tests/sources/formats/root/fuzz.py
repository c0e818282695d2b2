"""Reads damaged copies of ROOT files under a memory cap and a time limit.

python -m tests.sources.formats.root.fuzz COPIES FOLDER
"""

import faulthandler
import random
import resource
import sys
from collections import Counter
from pathlib import Path

from oamap_magic.errors import DataError
from oamap_magic.plur.slicing import columns_of
from oamap_magic.plur.validate import check
from oamap_magic.sources.formats.root.native import calls
from tests.sources.formats.root.reading import CODECS, WRITTEN_BY_ROOT, opened, write_rntuple, write_tree

MEMORY = 3 << 30
SECONDS = 60


def originals(folder):
    """Each file, and whether checksums cover all its values."""
    for codec, compression in CODECS.items():
        yield write_tree(folder / f"{codec}.root", [150, 1200], compression), False
    yield write_rntuple(folder / "unchecked_rntuple.root", [100, 100], CODECS["zstd"]), False
    yield WRITTEN_BY_ROOT / "ttree.root", False
    yield WRITTEN_BY_ROOT / "rntuple.root", True


def damage(data, rng):
    data = bytearray(data)
    # Half of the damage goes where the metadata is.
    at = rng.choice([rng.randrange(len(data))] * 2 + [rng.randrange(3000), len(data) - 1 - rng.randrange(6000)])
    match rng.randrange(6):
        case 0:
            del data[at:]
        case 1:
            data[at] ^= 1 << rng.randrange(8)
        case 2:
            data[at : at + 4] = rng.choice([b"\x7f\xff\xff\xff", b"\xff" * 4, b"\x80\0\0\0", bytes(4)])
        case 3:
            size, source = rng.randrange(1, 300), rng.randrange(len(data))
            data[at : at + size] = data[source : source + size].ljust(size, b"\0")
        case 4:
            data[at : at + 16] = rng.randbytes(16)
        case 5:
            for _ in range(10):
                data[rng.randrange(len(data))] = rng.randrange(256)
    return data


def contents(path):
    """The bytes of every column that can be read, and whether any cannot."""
    found, failed = {}, False
    source = opened(path)
    cuts = source.boundaries()
    for name in source.layout.fields:
        node = source.layout.fields[name]
        for start, stop in [(0, cuts[-1]), (cuts[-1] // 3, cuts[-1] // 2)]:
            try:
                columns = source.read(columns_of(node), start, stop)
            except DataError:
                failed = True
                continue
            try:
                check(node, columns, stop - start)
            except DataError as error:
                raise AssertionError("a kernel would have read out of bounds") from error
            found |= {(column, start): array.tobytes() for column, array in columns.items()}
    return found, failed


def main(copies, folder):
    files = list(originals(folder))
    # What native routines give up on goes to Python, so the damage reaches both.
    calls.routines_for(calls.ENOUGH_WORK)
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
    for path, has_checksums in files:
        data, (intact, _), outcomes = path.read_bytes(), contents(path), Counter()
        for seed in range(copies):
            copy = folder / f"{path.stem}-{seed}.root"
            copy.write_bytes(damage(data, random.Random(seed)))
            faulthandler.dump_traceback_later(SECONDS, exit=True)
            try:
                found, failed = contents(copy)
                outcome = "other values" if found.items() - intact.items() else "refused" if failed else "intact"
            except DataError:
                outcome = "refused"
            assert not (has_checksums and outcome == "other values"), copy
            outcomes[outcome] += 1
            copy.unlink()  # so that only the copy that fails is left
        print(path.name, dict(outcomes), flush=True)
        assert outcomes["refused"]


if __name__ == "__main__":
    main(int(sys.argv[1]), Path(sys.argv[2]))
