"""Text that is put together from remembered words stands where matplotlib's own would."""

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from oamap_magic.plotting import raster


def ink(canvas, text, **placing):
    figure = Figure(figsize=(6, 6), dpi=150)
    figure.text(0.5, 0.5, text, size=10, **placing)
    canvas(figure).draw()
    dark = 255 - np.asarray(figure.canvas.buffer_rgba())[..., 0].astype(int)
    rows, columns = np.nonzero(dark > 60)
    return [rows.min(), rows.max(), columns.min(), columns.max()], dark.sum()


@pytest.mark.parametrize("text", ["entries 19,407   mean -90.99", "1e+05", "2nd jet.pt [GeV]", "0.25", "Entries / 0.6"])
@pytest.mark.parametrize("placing", [{}, {"ha": "right", "va": "top"}, {"rotation": 90, "ha": "center"}])
def test_text_is_where_matplotlib_puts_it(text, placing):
    (box, amount), (expected_box, expected_amount) = (
        ink(canvas, text, **placing) for canvas in (raster.Canvas, FigureCanvasAgg)
    )
    assert box == pytest.approx(expected_box, abs=2)
    assert amount == pytest.approx(expected_amount, rel=0.03)
