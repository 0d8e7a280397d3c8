"""Values stored inside a sketch, such as heavy hitters and sampled rows.

An item is a `Tag` byte followed by its content. Unlike the hash, it keeps the value's own type.
"""

import datetime as dt
import decimal
from typing import Any

import pyarrow as pa

from sparksketch.codec import Reader, Writer, damaged, require
from sparksketch.errors import InputError
from sparksketch.scalars import EPOCH, EPOCH_UTC, Tag, classify, decimal_parts

MAX_DEPTH = 64
_NUMBERS_IN = {Tag.INTEGER: 1, Tag.BOOLEAN: 1, Tag.DATE: 1, Tag.TIME: 1, Tag.INTERVAL: 4}
_NUMBERS_IN |= {Tag.INSTANT: 2, Tag.LOCAL_INSTANT: 2, Tag.DURATION: 2}
_TAGS = list(Tag)


def encode_item(value: Any) -> bytes:
    writer = Writer()
    if type(value) is int and 0 <= value < 2**63:  # the commonest item, so it skips `classify`
        writer.unsigned(Tag.INTEGER, 2 * value)
    else:
        _write(writer, value, 0)
    return bytes(writer.data)


def decode_item(data: bytes) -> Any:
    """Structs come back as tuples, arrays as lists, maps as dicts, and instants in UTC."""
    try:
        return _build(*_parse_whole(data))
    except (ArithmeticError, ValueError) as error:
        raise InputError(f"a stored item has no Python form: {error}") from None


def read_item(reader: Reader) -> bytes:
    """The next length-prefixed item, checked but still encoded."""
    data = reader.blob()
    _parse_whole(data)
    return data


def _write(writer: Writer, value: Any, depth: int) -> None:
    if depth > MAX_DEPTH:
        raise InputError(f"cannot store a value nested over {MAX_DEPTH} deep")
    tag, content = classify(value)
    writer.data.append(tag)
    if tag in _NUMBERS_IN:
        writer.signed(*content) if _NUMBERS_IN[tag] > 1 else writer.signed(content)
    elif tag in (Tag.STRING, Tag.BINARY):
        writer.blob(content)
    elif tag is Tag.FLOAT:
        writer.double(content)
    elif tag in (Tag.DECIMAL, Tag.BIG_INTEGER):
        coefficient, exponent = decimal_parts(content) if tag is Tag.DECIMAL else (content, 0)
        size = (coefficient if coefficient >= 0 else ~coefficient).bit_length() // 8 + 1
        writer.signed(exponent)
        writer.blob(coefficient.to_bytes(size, "big", signed=True))
    elif tag is not Tag.NULL:
        writer.unsigned(len(content))
        parts = [part for entry in content.items() for part in entry] if tag is Tag.MAP else content
        for part in parts:
            _write(writer, part, depth + 1)


def _parse_whole(data: bytes) -> tuple[Tag, Any]:
    reader = Reader(data)
    parsed = _parse(reader, 0)
    reader.finish()
    return parsed


def _parse(reader: Reader, depth: int) -> tuple[Tag, Any]:
    require(depth <= MAX_DEPTH, "an item is nested too deep")
    number = reader.raw(1)[0]
    if number >= len(_TAGS):
        raise damaged("an item is of unknown type")
    tag = _TAGS[number]
    if tag in (Tag.STRING, Tag.BINARY):
        return tag, reader.blob()
    if tag in _NUMBERS_IN:
        return tag, [reader.signed() for _ in range(_NUMBERS_IN[tag])]
    if tag is Tag.FLOAT:
        return tag, reader.double()
    if tag in (Tag.DECIMAL, Tag.BIG_INTEGER):
        return tag, (reader.signed(), int.from_bytes(reader.blob(), "big", signed=True))
    if tag is Tag.NULL:
        return tag, None
    count = reader.unsigned(reader.remaining) * (2 if tag is Tag.MAP else 1)
    return tag, [_parse(reader, depth + 1) for _ in range(count)]


def _build(tag: Tag, content: Any) -> Any:
    match tag:
        case Tag.STRING:
            return content.decode("utf-8", "surrogateescape")
        case Tag.INTEGER:
            return content[0]
        case Tag.BOOLEAN:
            return bool(content[0])
        case Tag.BIG_INTEGER:
            return content[1]
        case Tag.DECIMAL:
            sign, digits, _ = decimal.Decimal(content[1]).as_tuple()
            return decimal.Decimal((sign, digits, content[0]))
        case Tag.DATE:
            return EPOCH.date() + dt.timedelta(days=content[0])
        case Tag.TIME:
            return (EPOCH + dt.timedelta(microseconds=content[0] // 1000)).time()
        case Tag.INSTANT | Tag.LOCAL_INSTANT:
            return _instant(EPOCH_UTC if tag is Tag.INSTANT else EPOCH, *content)
        case Tag.DURATION:
            return _duration(*content)
        case Tag.INTERVAL:
            return pa.MonthDayNano([*content[:2], content[2] * 1000 + content[3]])
        case Tag.ARRAY:
            return [_build(*part) for part in content]
        case Tag.STRUCT:
            return tuple(_build(*part) for part in content)
        case Tag.MAP:
            parts = [_build(*part) for part in content]
            return dict(zip(map(as_key, parts[::2]), parts[1::2], strict=True))
    return content


def as_text(item: Any) -> str:
    """Much as Spark casts to STRING, with instants in UTC and bytes in hexadecimal."""
    if isinstance(item, str):
        return item.encode(errors="surrogateescape").decode(errors="replace")
    if item is None or isinstance(item, bool):
        return {None: "null", True: "true", False: "false"}[item]
    if isinstance(item, bytes):
        return item.hex().upper()
    if isinstance(item, tuple | list):
        return ("{%s}" if isinstance(item, tuple) else "[%s]") % ", ".join(map(as_text, item))
    if isinstance(item, dict):
        return "{" + ", ".join(f"{as_text(k)} -> {as_text(v)}" for k, v in item.items()) + "}"
    if isinstance(item, dt.datetime):
        return item.isoformat(" ").replace("+00:00", "Z")
    return {"nan": "NaN", "inf": "Infinity", "-inf": "-Infinity"}.get(str(item), str(item))


def as_key(value: Any) -> Any:
    """A map's key in a form that a dict takes: lists become tuples."""
    return tuple(map(as_key, value)) if isinstance(value, list | tuple) else value


def _instant(epoch: dt.datetime, micros: int, nanos: int) -> dt.datetime:
    if nanos == 0:
        return epoch + dt.timedelta(microseconds=micros)
    import pandas

    return pandas.Timestamp(micros * 1000 + nanos, tz=epoch.tzinfo)


def _duration(micros: int, nanos: int) -> dt.timedelta:
    if nanos == 0:
        return dt.timedelta(microseconds=micros)
    import pandas

    return pandas.Timedelta(micros * 1000 + nanos, "ns")
