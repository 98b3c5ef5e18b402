"""The table of models in the manual. `python -m tests.docs.models_table` rewrites it from the table of solvers."""

import re

from tests.docs.examples import ROOT
from waitline.solving import METHODS

PAGE = ROOT / "docs" / "models.md"
_HEADING = "| Models | Method | Accuracy | Outputs | Size limit |\n|---|---|---|---|---|\n"


def with_current_table(text):
    rows = "".join(f"| {s.models} | {s.name} | {s.accuracy} | {s.outputs} | {s.size_limit} |\n" for s in METHODS)
    text, count = re.subn(re.escape(_HEADING) + r"(\|.*\n)*", lambda _: _HEADING + rows, text)
    assert count == 1
    return text


if __name__ == "__main__":
    PAGE.write_text(with_current_table(PAGE.read_text()))
