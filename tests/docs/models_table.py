"""The tables of models in the manual. `python -m tests.docs.models_table` rewrites them from the solvers."""

import re

from tests.docs.examples import ROOT
from waitline.solving import NETWORK_METHODS, QUEUE_METHODS

PAGES = {ROOT / "docs" / "models.md": QUEUE_METHODS, ROOT / "docs" / "networks.md": NETWORK_METHODS}
_HEADING = "| Models | Method | Accuracy | Outputs | Size limit |\n|---|---|---|---|---|\n"


def with_current_table(page):
    methods = PAGES[page].in_order
    rows = "".join(f"| {s.models} | {s.name} | {s.accuracy} | {s.outputs} | {s.size_limit} |\n" for s in methods)
    text, count = re.subn(re.escape(_HEADING) + r"(\|.*\n)*", lambda _: _HEADING + rows, page.read_text())
    assert count == 1
    return text


if __name__ == "__main__":
    for each in PAGES:
        each.write_text(with_current_table(each))
