"""For engines that hand over one element at a time: gather them, and add them as batches."""

from collections.abc import Iterable
from itertools import islice
from typing import Any

from sparksketch.errors import InputError
from sparksketch.sketch import Sketch

BUFFER_ROWS = 8192


class Buffered:
    """A sketch and the elements not yet added to it: values, or (value, weight) if `weighted`."""

    __slots__ = ("_weighted", "pending", "sketch")

    def __init__(self, sketch: Sketch, weighted: bool) -> None:
        self.sketch, self._weighted = sketch, weighted
        self.pending: list[Any] = []

    def extend(self, elements: Iterable[Any]) -> Sketch:
        self.flush()
        elements = iter(elements)
        while batch := list(islice(elements, BUFFER_ROWS)):
            self.pending = batch
            self.flush()
        return self.sketch

    def flush(self) -> Sketch:
        """The sketch, with everything added."""
        if self.pending:
            columns = (
                zip(*map(as_pair, self.pending), strict=True) if self._weighted else [self.pending]
            )
            self.sketch.add_batch(*columns)
            self.pending = []
        return self.sketch


def as_pair(element: Any) -> Any:
    if not isinstance(element, tuple | list) or len(element) != 2:
        raise InputError(f"with weighted=True an element is (value, weight), not {element!r}")
    return element
