"""The manual's examples: a `sh` block, and the `json` or `csv` block after it that shows its answer."""

import json
import re
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]

_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


class Example(NamedTuple):
    place: str
    script: str
    language: str | None
    shown: str | None


def examples():
    for page in PAGES:
        text = page.read_text()
        blocks = list(_BLOCK.finditer(text))
        for block, following in zip(blocks, [*blocks[1:], None], strict=False):
            if block[1] == "sh":
                place = f"{page.relative_to(ROOT).as_posix()}:{text.count(chr(10), 0, block.start()) + 1}"
                answer = following.groups() if following and following[1] in ("json", "csv") else (None, None)
                yield Example(place, block[2], *answer)


def differences(shown, answer):
    """Where an answer departs from the JSON shown for it, which may leave out fields and round numbers."""
    return list(_differences(json.loads(shown, parse_float=Decimal), json.loads(answer), ""))


def _differences(shown, found, path):
    if isinstance(shown, dict) and isinstance(found, dict):
        for key, value in shown.items():
            yield from _differences(value, found.get(key, "(missing)"), f"{path}/{key}")
    elif isinstance(shown, list) and isinstance(found, list) and len(shown) <= len(found) and (shown or not found):
        for index, (value, item) in enumerate(zip(shown, found, strict=False)):
            yield from _differences(value, item, f"{path}/{index}")
    elif isinstance(shown, Decimal | int) and isinstance(found, float):
        last_digit = Decimal(10) ** Decimal(shown).as_tuple().exponent
        if abs(Decimal(found) - shown) > last_digit * Decimal("0.500001"):
            yield f"{path} is {found}, not {shown}"
    elif shown != found:
        yield f"{path} is {found!r}, not {shown!r}"
