"""What every way of writing a distribution can tell."""

from abc import abstractmethod

from waitline.model.base import Frozen
from waitline.model.laws import Law


class Form(Frozen):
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
