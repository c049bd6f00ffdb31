"""A quicker way to write a study, for tests that are not about the look of its figures."""

from matplotlib import rc_context
from matplotlib.figure import Figure

from pvdecomp.report import _html


def draw_figures_once(monkeypatch):
    """Draw each figure only into its file, without a pass for the layout or embedded fonts.

    A study otherwise draws each figure four times: for its file and for the web page, and before
    each of those for the layout. The tests of ``pvdecomp.report`` run all of that.
    """
    savefig = Figure.savefig

    def save_without_layout(figure, *arguments, **options):
        figure.set_layout_engine(None)
        with rc_context({"pdf.use14corefonts": True}):
            return savefig(figure, *arguments, **options)

    monkeypatch.setattr(Figure, "savefig", save_without_layout)
    monkeypatch.setattr(_html, "_as_address", lambda display: "")
