import numpy as np
import pytest
import uproot


@pytest.fixture
def write(tmp_path, small_chunks):
    """Writes a file of these values, in baskets of 50. Weights are 1, 2, 3, 1... and `runs` has a tree of its own."""

    def write(name, values, runs=None, *, weights=True, also=()):
        path = tmp_path / f"{name}.root"
        with uproot.recreate(path) as file:
            if values is not None:
                columns = {"x": np.asarray(values, np.float64)}
                columns |= {"genWeight": np.arange(len(values), dtype=np.float32) % 3 + 1} if weights else {}
                tree = file.mktree("Events", {key: column.dtype for key, column in columns.items()})
                for start in range(0, len(values), 50):
                    tree.extend({key: column[start : start + 50] for key, column in columns.items()})
            for other in () if runs is None else ("Runs", *also):
                file.mktree(other, {"sumw": np.float64}).extend({"sumw": np.array([runs / 4, 3 * runs / 4])})
        return str(path)

    return write
