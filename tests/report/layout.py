"""Where a drawn figure's texts are."""

from itertools import combinations

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text


def drawn_texts(figure):
    """Each text that reaches the page, with its box in pixels."""
    canvas, found = FigureCanvasAgg(figure), {}
    canvas.draw()
    original = Text.draw

    def record(text, renderer):
        if text.get_visible() and text.get_text().strip():
            found[id(text)] = (text.get_text(), text.get_window_extent(renderer).padded(-0.5))

    Text.draw = record
    try:
        figure.set_layout_engine("none")
        canvas.draw()
    finally:
        Text.draw = original
    return list(found.values())


def faults(figure):
    """Texts that overlap or leave the figure, and a vertical axis without labels."""
    texts, page = drawn_texts(figure), figure.bbox.padded(1)
    found = [f"{a!r} overlaps {b!r}" for (a, one), (b, two) in combinations(texts, 2) if one.overlaps(two)]
    found += [f"{a!r} is cut" for a, box in texts if not (page.contains(*box.p0) and page.contains(*box.p1))]
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis) if axes.get_label() != "<colorbar>" else ():
            low, high = sorted(axis.get_view_interval())
            if axis.get_visible() and not any(low <= tick <= high for tick in axis.get_majorticklocs()):
                found.append(f"{axes.get_title('left')!r} has no ticks")
    return found
