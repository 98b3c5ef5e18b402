"""What a heading says about its column."""

import re
import unicodedata
from typing import Literal

from waitline.model.units import UNIT_OF

Role = Literal["arrival", "start", "end", "service", "moment", "group", "label", "volume", "handle_time", "agents"]

_WORDS: dict[Role, tuple[str, str]] = {
    "arrival": (
        r"arriv\w*|arr|created|received|enqueued?|queued|submit\w*|opened|entered|entry|joined|ankunft\w*|llegada",
        r"inter\w*|gaps?|between|rate",
    ),
    "start": (r"start\w*|begin\w*|began|answered|served|debut|inicio", ""),
    "end": (r"end|ende|ended|finish\w*|depart\w*|complet\w*|done|closed|exit\w*|resolved|stop\w*|left|fin", ""),
    "service": (
        r"durations?|service|serv|handle|handling|aht|talk|processing|dauer|duree|duracion",
        r"start\w*|begin\w*|end|wait\w*|queue|level|id|type|name|count|rate|total",
    ),
    "moment": (r"timestamp|datetime|ts|epoch|unix|when|time|date|zeit\w*|uhrzeit|datum|heure", r"wait\w*|response"),
    "group": (r"session|group|period|shift|observation", ""),
    "label": (r"interval\w*|label|period|slot|time|hour|start|zeit\w*|uhrzeit", r"handl\w*|length|talk|wait\w*"),
    "volume": (
        r"calls?|volumen?|offered|contacts|tickets|chats|arrivals|customers|requests|forecast|anrufe|appels|llamadas",
        r"answered|abandon\w*|handled|lost|missed|time|duration|length|aht|id|rate",
    ),
    "handle_time": (
        r"aht|handle|handling|duration|service|length|bearbeitung\w*|dauer|duree|dmt|tmo",
        "level|interval",
    ),
    "agents": (r"agents|staff|staffed|agenten|agentes", r"required|needed|req|cost|hours"),
}
"""For each role, the words that claim it and the words that rule it out."""
_PLACEHOLDERS = frozenset({"id", "no", "nr", "index", "row", "unnamed", "number"})


def words_of(heading: str) -> frozenset[str]:
    """`Arrival_Time (s)`, `ArrivalTime [s]` and `ARRIVAL TIME s` all have the same."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading[:200])
    plain = "".join(char for char in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(char))
    unglued = re.sub(r"(?<=[a-z]{3})(?<!date)(?=(time|date)\b)", " ", plain.casefold().replace("_", " "))
    return frozenset(re.findall(r"[^\W_]+", unglued))


def claims(words: frozenset[str], role: Role) -> bool:
    wanted, barred = (any(re.fullmatch(pattern, word) for word in words) for pattern in _WORDS[role])
    return wanted and not barred


def is_known(heading: str) -> bool:
    words = words_of(heading)
    return any(claims(words, role) for role in _WORDS) or (unit_in(words) is not None and len(words) > 1)


def only_counts_rows(words: frozenset[str]) -> bool:
    return bool(words & _PLACEHOLDERS)


def unit_in(words: frozenset[str]) -> str | None:
    """The unit of time that a heading names. That of `mm:ss` is minutes, and that of `hh:mm` hours."""
    if "mm" in words:
        return "min" if "ss" in words and not words & {"h", "hh"} else "h"
    spellings = UNIT_OF | {"millis": "ms", "sek": "s", "sekunden": "s", "secondes": "s", "minuten": "min"}
    units = {spellings[word] for word in words if word in spellings}
    return units.pop() if len(units) == 1 else None
