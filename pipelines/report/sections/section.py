"""What a section of the page is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

from markupsafe import Markup

from ..reader import Reader
from ..span import Span
from ..templating import fill

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Page:
    """The days being reported on, and the warehouse to ask about them."""

    reader: Reader
    span: Span
    is_simulated: bool = False
    _results: dict[object, Any] = field(default_factory=dict)

    def once(self, work: Callable[["Page"], _Result]) -> _Result:
        """The result of work that several sections need."""
        if work not in self._results:
            self._results[work] = work(self)
        return self._results[work]

    def fill(self, template: str, /, **values: Any) -> Markup:
        return fill(template, self.span.timezone, span=self.span, **values)


class Section(Protocol):
    def __call__(self, page: Page) -> Markup | None:
        """The section's HTML, or None if it has nothing to show."""
        ...
