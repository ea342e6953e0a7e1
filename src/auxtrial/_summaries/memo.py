"""Work that several rules share on one batch of trials."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import TypeVar, cast

T = TypeVar("T")


class Memo:
    """Keeps what a function made of its arguments. The function is part of the key, so the types stay right."""

    def __init__(self) -> None:
        self._kept: dict[Hashable, object] = {}

    def of(self, make: Callable[[], T], *key: Hashable) -> T:
        """What `make` returns. It is called once for each `key`."""
        place = getattr(make, "__code__", make), *key
        if place not in self._kept:
            self._kept[place] = make()
        return cast(T, self._kept[place])
