"""A column of stored items is read without a loop where it can be, and must read the same."""

import datetime as dt
import random
from decimal import Decimal

import pytest

from sparksketch import FormatError
from sparksketch.format.codec import Reader, Writer
from sparksketch.format.item_arrays import read_items
from sparksketch.format.item_codec import check_item, encode_item
from sparksketch.values.scalars import Tag

#: Values whose own bytes pass for lengths and tags.
MAKERS = {
    "integers": lambda r: r.choice([r.randrange(-9, 9), r.randrange(-(2**63), 2**63)]),
    "words": lambda r: "w" * r.randrange(12),
    "tags": lambda r: bytes(r.choices([0, 1, 2, 3, Tag.BINARY], k=r.randrange(9))),
    "items": lambda r: (b"\3" + encode_item(b"x")) * r.randrange(20),
    "some long": lambda r: "w" * r.choice([3] * 40 + [125, 126, 127, 300]),
    "long": lambda r: "w" * r.choice([100, 200, 300] * 30 + [20_000]),
    "one width": lambda r: r.randrange(64, 999),
    "doubles": lambda r: r.choice([r.random()] * 9 + [None]),
    "decimals": lambda r: Decimal(r.randrange(-(10 ** r.randrange(30)), 999)).scaleb(-2),
    "dates": lambda r: dt.date.fromordinal(r.randrange(1, 10**6)),
    "times": lambda r: (
        dt.datetime(1970, 1, 1) + dt.timedelta(0, r.randrange(10 ** r.randrange(10)))
    ),
    "mixed": lambda r: r.choice([1, 2, 3, 4, "a", 2.5, (1, "b")]),
}


def outcome(read, data, count):
    reader = Reader(data)
    try:
        return read(reader, count), reader.remaining
    except FormatError:
        return None


def one_by_one(reader, count):
    items = [reader.blob() for _ in range(count)]
    for item in items:
        check_item(item)
    return items


def at_once(reader, count):
    return read_items(reader, count).to_pylist()


@pytest.mark.parametrize("kind", MAKERS)
def test_items_read_as_they_do_one_by_one_whether_sound_or_damaged(kind):
    chance = random.Random(kind)
    for _ in range(30):
        items = [encode_item(MAKERS[kind](chance)) for _ in range(chance.randrange(60, 120))]
        writer, count = Writer(), len(items) - chance.choice([0, 0, 5])
        for item in items:
            writer.blob(item)
        data = bytes(writer.data)
        assert outcome(at_once, data, count)[0] == items[:count]
        flipped = bytearray(data)
        flipped[chance.randrange(len(data))] ^= 1 << chance.randrange(8)
        for given in data, data[:-1], data[: len(data) // 2], b"", b"\1", bytes(flipped):
            assert outcome(at_once, given, count) == outcome(one_by_one, given, count)


@pytest.mark.parametrize("value", [5, -(2**63), 2.5, "ab", Decimal("1.5"), dt.datetime(2025, 1, 1)])
def test_damage_to_any_byte_of_one_item_among_many_is_judged_alike(value):
    item = encode_item(value)
    changed = [
        item[:at] + bytes([byte]) + item[at + 1 :]
        for at in range(len(item))
        for byte in (0, 2, item[at] ^ 0x80)
    ]
    for odd in *changed, item[:-1], item + b"\0", item[:1], b"":
        writer = Writer()
        for each in [item] * 64 + [odd]:
            writer.blob(each)
        data = bytes(writer.data)
        assert outcome(at_once, data, 65) == outcome(one_by_one, data, 65)
