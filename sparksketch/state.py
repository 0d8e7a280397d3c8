"""Stores the attributes of a user's own sketch as data, so that reading them runs no code."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from sparksketch.codec import Reader, Writer, damaged
from sparksketch.errors import InputError
from sparksketch.items import decode_item, encode_item

_PLAIN_DTYPES = "biufcmM"


def write(writer: Writer, state: dict[str, Any], sketch_class: type) -> None:
    """One item: a map from each name to a struct of its form and its content."""
    entries = {}
    for name, value in sorted(state.items()):
        try:
            entries[name] = _entry(value, sketch_class)
        except InputError as error:
            raise InputError(
                f"cannot store the attribute {name!r} ({error}); "
                "override state() and restore() to turn it into plain data"
            ) from None
    writer.blob(encode_item(entries))


def read(reader: Reader, load_sketch: Callable[[bytes], Any]) -> dict[str, Any]:
    builders: dict[str, Callable[[Any], Any]] = {
        "value": decode_item,
        "counter": lambda data: Counter(decode_item(data)),
        "set": lambda members: set(map(decode_item, members)),
        "array": lambda parts: np.frombuffer(parts[2], parts[0]).reshape(parts[1]).copy(),
        "sketch": load_sketch,
    }
    try:
        entries = decode_item(reader.blob())
        return {name: builders[form](content) for name, (form, content) in entries.items()}
    except (AttributeError, KeyError, IndexError, TypeError, ValueError, SyntaxError) as error:
        raise damaged(f"its attributes cannot be read ({error})") from None


def _entry(value: Any, sketch_class: type) -> tuple[str, Any]:
    if isinstance(value, sketch_class):
        return "sketch", value.to_bytes()  # type: ignore[attr-defined]
    if isinstance(value, np.ndarray) and value.dtype.kind in _PLAIN_DTYPES:
        return "array", (value.dtype.str, value.shape, value.tobytes())
    if type(value) is set:
        return "set", sorted(map(encode_item, value))
    if type(value) is Counter:
        return "counter", encode_item(value)
    _check_comes_back(value)
    return "value", encode_item(value)


def _check_comes_back(value: Any) -> None:
    """A defaultdict or a named tuple would be read back as its base type, and fail much later."""
    if type(value) in (list, tuple, dict):
        for part in value.items() if isinstance(value, dict) else value:
            _check_comes_back(part)
    elif isinstance(value, list | tuple | dict | np.ndarray):
        raise InputError(f"a {type(value).__name__} would not keep its type")
