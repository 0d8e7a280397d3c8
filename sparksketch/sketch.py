"""The accumulator contract. Every engine is written against this and nothing else."""

from __future__ import annotations

import copy
import functools
import inspect
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, ClassVar

from sparksketch import state as attributes
from sparksketch.batch import read_rows
from sparksketch.codec import (
    Bytes,
    Kind,
    Reader,
    Writer,
    damaged,
    open_frame,
    seal_frame,
    start_frame,
)
from sparksketch.errors import FormatError, InputError, MergeError, ParameterError, SketchError
from sparksketch.estimate import Estimate

if TYPE_CHECKING:
    from typing_extensions import Self


class Sketch(ABC):
    """A serializable, mergeable summary of a stream of values.

    A subclass defines `zero`, `add`, `merge` and `finish`, and then runs on every engine. Its
    attributes are stored for it; override `state` and `restore` if they are not plain data.
    """

    #: The Spark type of what `finish` returns. `void` in it stands for the type of the items.
    result_type: ClassVar[str] = "double"

    _kind: ClassVar[Kind] = Kind.Custom
    #: False where equal values need not be found, so that collations and VARIANT are no obstacle.
    _compares_values: ClassVar[bool] = True

    @abstractmethod
    def zero(self, stream: Any = None) -> Self:
        """An empty sketch with the same parameters.

        A sketch that draws random numbers takes them from the named `stream`, and from a fresh
        one if none is named. Other sketches may leave the argument out.
        """

    @abstractmethod
    def add(self, value: Any) -> Self:
        """Add one value and return self. Where weights apply, it also takes `weight`."""

    @abstractmethod
    def merge(self, other: Self) -> Self:
        """Add all that `other` has seen and return self. `other` is not changed or kept."""

    @abstractmethod
    def finish(self) -> Any:
        """The answer. The state is not changed, so adding may go on."""

    def add_batch(self, values: Any, weights: Any = None) -> Self:
        """Add an Arrow, NumPy or pandas array, or any iterable, and return self.

        NULL values are skipped, and so are rows whose weight is NULL or zero.
        """
        check_weighted(self, weights is not None)
        rows = read_rows(values, weights)
        if "stream" not in _arguments(type(self), "zero"):
            part = self.zero()  # so that a failure leaves this one as it was
            for row in rows:
                part.add(*row)
            self.merge(part)
            return self
        before = copy.deepcopy(attributes.of(self))  # a part would not draw from this stream
        try:
            for row in rows:
                self.add(*row)
        except BaseException:
            attributes.assign(self, before)
            raise
        return self

    def bounds(self, confidence: float = 0.95) -> Estimate:
        """The answer with an interval around it, where the answer is a number."""
        raise SketchError(f"a {type(self).__name__} has no bounds on a single number")

    @property
    def nbytes(self) -> int:
        """Roughly the memory that the state takes. Engines use it to decide when to flush."""
        return len(self.to_bytes())

    def state(self) -> dict[str, Any]:
        """What to store: SQL values, sets of them, NumPy arrays and sketches, by name."""
        return attributes.of(self)

    def restore(self, state: dict[str, Any]) -> None:
        """Take back what `state` gave. Called in place of `__init__`."""
        attributes.assign(self, state)

    def to_bytes(self) -> bytes:
        """The stored form: versioned, checksummed, and the same on every engine."""
        writer = start_frame(self._kind, self._stored_seed())
        self._write(writer)
        return seal_frame(writer)

    @classmethod
    def from_bytes(cls, data: Bytes) -> Self:
        """Read a stored sketch, which must be of this class."""
        kind, seed, reader = open_frame(data)
        name = reader.blob().decode(errors="replace") if kind is Kind.Custom else kind.name
        try:
            sketch = cls._class_for(kind, name)._read(reader, seed)
        except ParameterError as error:
            raise damaged(str(error)) from None
        reader.finish()
        return sketch

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (type(self), self.to_bytes())

    @classmethod
    def _class_for(cls, kind: Kind, name: str) -> type[Self]:
        if cls._kind is kind and cls._stored_name() == name and not inspect.isabstract(cls):
            return cls
        named = [c for c in _family(cls) if c._kind is kind and c.__name__ == name]
        # Of classes with one name, as in a notebook, the latest definition wins. But cloudpickle
        # leaves an empty class behind each time that it loads one which is already defined.
        if whole := [c for c in reversed(named) if not inspect.isabstract(c)]:
            return max(whole, key=_has_a_body)
        hint = "; import its class first" if cls is Sketch else f", not a {cls.__name__}"
        raise FormatError(f"the stored sketch is a {name}{hint}")

    @classmethod
    def _stored_name(cls) -> str:
        return cls.__name__ if cls._kind is Kind.Custom else cls._kind.name

    def _stored_seed(self) -> int:
        return 0

    def _write(self, writer: Writer) -> None:
        writer.blob(self._stored_name().encode())
        attributes.write(writer, self.state(), Sketch)

    @classmethod
    def _read(cls, reader: Reader, seed: int) -> Self:
        sketch, stored = cls.__new__(cls), attributes.read(reader, from_bytes)
        try:
            sketch.restore(stored)
        except Exception as error:
            raise FormatError(
                f"a {cls.__name__} cannot restore what is stored: {error!r}"
            ) from error
        return sketch


class Builtin(Sketch):
    """What the library's own sketches share: a seed, named parameters and a compact format."""

    seed: int

    @abstractmethod
    def _parameters(self) -> dict[str, Any]:
        """The constructor's arguments."""

    def zero(self, stream: Any = None) -> Self:
        return type(self)(**self._parameters())

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self._parameters().items())
        return f"{type(self).__name__}({arguments})"

    def _stored_seed(self) -> int:
        return self.seed

    def _check_match(self, other: object, *shape: str) -> None:
        """Refuse to combine with another kind, another hash, or another value of `shape`."""
        if not isinstance(other, Builtin) or other._kind is not self._kind:
            name = repr(other) if isinstance(other, Builtin) else f"a {type(other).__name__}"
            raise MergeError(f"cannot combine {self!r} with {name}: the kinds differ")
        for name in ("seed", *shape) if self._compares_values else shape:
            if (mine := getattr(self, name)) != (theirs := getattr(other, name)):
                raise MergeError(
                    f"cannot combine a {self._kind.name} of {name} {mine} "
                    f"with one of {name} {theirs}"
                )


def from_bytes(data: Bytes) -> Any:
    """Read a stored sketch of any kind. No code is imported or run from the bytes."""
    return Sketch.from_bytes(data)


def check_sketch(sketch: object) -> None:
    if not isinstance(sketch, Sketch):
        raise ParameterError(f"expected a sketch such as FlajoletMartin(), not {sketch!r}")


def check_weighted(sketch: Sketch, weighted: bool) -> None:
    if weighted and len(_arguments(type(sketch), "add")) < 2:
        raise InputError(f"a {type(sketch).__name__} takes no weights")


def zero_on(sketch: Sketch, stream: Any) -> Sketch:
    """`sketch.zero(stream)`, also for a subclass whose `zero` takes no stream."""
    return (
        sketch.zero(stream=stream)
        if "stream" in _arguments(type(sketch), "zero")
        else sketch.zero()
    )


@functools.lru_cache(maxsize=256)
def _arguments(cls: type, method: str) -> list[str]:
    return list(inspect.signature(getattr(cls, method)).parameters)[1:]


def _family(cls: Any) -> Iterator[Any]:
    yield cls
    for subclass in cls.__subclasses__():
        yield from _family(subclass)


def _has_a_body(cls: type) -> bool:
    return any(not name.startswith(("__", "_abc_")) or name == "__init__" for name in vars(cls))


def _unpickle(cls: type[Sketch], data: bytes) -> Sketch:
    return cls.from_bytes(data)
