"""What every way of writing a distribution can tell."""

from abc import abstractmethod
from functools import cache
from typing import Any, ClassVar

from pydantic import ConfigDict

from waitline.model.base import Frozen
from waitline.model.laws import Law

SCALE = ("mean", "rate", "phase_rate")
SPREAD = ("cv", "std", "scv")


def _with_alternatives(schema: dict[str, Any], family: type["Family"]) -> None:
    if family.ALTERNATIVES:
        schema["x-alternatives"] = [list(names) for names in family.alternatives()]


class Family(Frozen):
    """A distribution or an arrival process, told apart by its `type`.

    The title of `type` names the family in the workbench. The examples of its fields together have a mean of 1.
    """

    model_config = ConfigDict(json_schema_extra=_with_alternatives)

    ALTERNATIVES: ClassVar[tuple[tuple[str, ...], ...]] = ()
    """Groups of fields that say one thing. Exactly one of each group is given."""

    @classmethod
    @cache
    def alternatives(cls) -> list[tuple[str, ...]]:
        """Each group, as far as this family has its fields."""
        return [tuple(name for name in group if name in cls.model_fields) for group in cls.ALTERNATIVES]


class Form(Family):
    """A distribution as a request writes it."""

    @abstractmethod
    def law(self) -> Law:
        """The most special law that this is: a gamma of scv 1/3 is Erlang, and a Weibull of cv 1 is exponential."""

    def stand_in(self) -> str | None:
        """Where what is written does not settle the distribution, the one that stands in, in words."""
        return None


def stand_ins(forms: dict[str, Frozen | None]) -> dict[str, str]:
    """For each of these fields whose distribution is not settled by what is written, the one that stands in."""
    return {field: words for field, form in forms.items() if isinstance(form, Form) and (words := form.stand_in())}
