"""The tutorial notebook, in a real kernel."""

import pytest
from helpers import ROOT, bus, case, gen

import repmarket


@pytest.mark.slow
def test_the_tutorial_shows_progress_a_summary_and_a_figure():
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    notebook = nbformat.read(ROOT / "docs/tutorial.ipynb", as_version=4)
    nbclient.NotebookClient(notebook, timeout=300).execute()
    _, simulated, figure, _, _, stepped = (cell.outputs for cell in notebook.cells if cell.cell_type == "code")
    progress, summary = (output.data["text/html"] for output in simulated)
    assert ("<progress" in progress, "2 of 2 done" in progress) == (True, True)
    assert ("week[strategy=Shy]" in summary, "Profit ($)" in summary) == (True, True)
    assert len(figure[-1].data["image/png"]) > 10_000
    assert "".join(output.text for output in stepped).count("/MWh") == 7


def test_a_users_text_stays_text_in_the_summary():
    case([bus(1, 1)], [gen(1, 9, 1)])
    html = repmarket.simulate(repmarket.Scenario("<script>", system={"source": "grid.m"}), "<b>.db")._repr_html_()
    assert ("&lt;script&gt;" in html, "<script>" in html, "&lt;b&gt;.db" in html) == (True, False, True)
