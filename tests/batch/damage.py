"""Seeded damage to files: to their bytes, and to the values that they hold."""

import copy
import json
import random
import re

# As text, since Python's own writers refuse some of them.
VALUES = (
    *("null", "true", "0", "-1", "2", "0.5", "1e39", "1e308", "1e999", "NaN", "nan", "-inf"),
    *('""', '"x"', '"1234"', '".."', '"\\u0000"', '"\\ud800"', '"é"', f'"{"n" * 5000}"'),
    *("[]", "{}", "[[]]", "[1, 2]", '["a", null]', "[[1, 2], [3]]", '{"a": 1}', "1979-05-27"),
    *("9" * 30, "9" * 400, "9" * 5000, "[" * 3000 + "]" * 3000),
)
_SCRAPS = b'"', b",", b";", b"\n", b"\r", b"\0", b"\xff\xfe", b"\xe9", b"[", b"}", b"\\", b"-", b"."
_SCALAR = re.compile(r'"[^"\n]*"|[\w.+-]+')
_HOLE = "<hole>"


def damaged(text, count):
    """`count` versions of a text, as bytes."""
    for seed in range(count):
        chance = random.Random(seed)
        if seed % 3 == 0:
            yield _with_other_bytes(text.encode(), chance)
        elif seed % 3 == 1 and text.startswith("{"):
            lines = text.splitlines()
            at = chance.randrange(len(lines))
            lines[at] = _with_other_part(json.loads(lines[at]), chance)
            yield "\n".join(lines).encode()
        else:
            start, end = chance.choice([word.span() for word in _SCALAR.finditer(text)])
            yield (text[:start] + chance.choice(VALUES) + text[end:]).encode()


def _with_other_bytes(data, chance):
    for _ in range(chance.randint(1, 3)):
        at = chance.randint(0, len(data))
        rest = data[at + chance.choice([0, 1, 5, 40, len(data)]) :]
        data = data[:at] + chance.choice([b"", chance.randbytes(2), *_SCRAPS]) + rest
    return data


def _with_other_part(document, chance):
    part = whole = copy.deepcopy(document)
    while True:
        key = chance.choice(list(part) if isinstance(part, dict) else range(len(part)))
        if not (isinstance(part[key], dict | list) and part[key] and chance.random() < 0.7):
            break
        part = part[key]
    if chance.random() < 0.15:
        del part[key]
    else:
        part[key] = _HOLE
    return json.dumps(whole).replace(f'"{_HOLE}"', chance.choice(VALUES))
