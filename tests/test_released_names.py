"""Programs written against a released name keep working."""

import pytest

from tests.support.public_names import RECORD, find, parameters


def breaks(old, new):
    """The calls that fitted the old parameters and do not fit the new."""

    def by_position(marked):
        return [each.rstrip("=") for each in marked if each[0] not in ".*"]

    before, now = ({each.strip(".="): each.endswith("=") or each[0] == "*" for each in it} for it in (old, new))
    found = [f"{name} is gone" for name in before if name not in now]
    found += [f"{name} is now required" for name, optional in now.items() if not optional and before.get(name, True)]
    if by_position(new)[: len(by_position(old))] != by_position(old):
        found.append("the order has changed")
    return found


@pytest.mark.parametrize(
    ("new", "broken"),
    [
        ("a b= c= d=", False),
        ("a= b= .c=", False),
        ("a b=", True),
        ("a b .c=", True),
        ("b= a= .c=", True),
        ("a b= .c= .d", True),
    ],
)
def test_a_signature_may_grow_and_no_more(new, broken):
    assert bool(breaks(["a", "b=", ".c="], new.split())) == broken


def test_every_released_name_takes_what_it_took():
    found = []
    for name, *old in map(str.split, RECORD.read_text().splitlines()):
        try:
            found += [f"{name}: {fault}" for fault in breaks(old, parameters(find(name)))]
        except (ImportError, AttributeError):
            found.append(f"{name} is gone")
    assert not found
