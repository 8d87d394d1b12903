"""Which column of a CSV holds what, and in which unit."""

import re
from collections.abc import Iterable

from hil.errors import InputError
from hil.scenario.titles import ANY_UNIT, NAMES, Column, name_and_unit, role_of, words


class Mapping:
    """The user's `--column ROLE=TITLE[:UNIT]` options, and the usual titles for the rest."""

    def __init__(self, options: Iterable[str], valves: int) -> None:
        self._valves = [f"valve_{valve}" for valve in range(valves)]
        self._given: dict[str, tuple[str, str]] = {}
        for option in options:
            role, equals, rest = (part.strip() for part in option.partition("="))
            title, colon, unit = rest.rpartition(":")
            if not colon or (unit := "".join(words(f"_{unit}"))) not in ANY_UNIT:
                title, unit = rest, ""
            role = role.lower() if role.lower() == "valves" else role_of(role) or ""
            if not (equals and rest and role in (*NAMES, *self._valves, "valves")):
                raise InputError(
                    f"--column {option}: must be ROLE=TITLE or ROLE=TITLE:UNIT, where ROLE is t, "
                    f"x, y, yaw, valves, or valve_0 to valve_{valves - 1}"
                )
            self._given[role] = title.strip(), unit

    def score(self, cells: list[str]) -> int:
        """How much this row looks like the header."""
        titles = {title.lower() for title, _ in self._given.values()}
        return sum(bool(cell) and (cell.lower() in titles or bool(role_of(cell))) for cell in cells)

    def find(self, header: list[str]) -> dict[str, Column]:
        """Time, x, y, yaw and then each valve. Raises ValueError, with what is wrong."""
        found = {}
        roles = [role_of(title) for title in header]
        prefix, valve_unit = self._given.get("valves", ("", ""))
        if prefix:
            pattern = re.escape("".join(words(prefix))) + r"(\d+)"
            numbers = [re.fullmatch(pattern, name_and_unit(title)[0]) for title in header]
            roles = [
                f"valve_{int(number[1])}" if number else role if role in NAMES else None
                for number, role in zip(numbers, roles, strict=True)
            ]
        numbered = self._numbered(roles)
        for role in (*NAMES, *self._valves):
            title, unit = self._given.get(role, ("", ""))
            if title:
                places = [i for i, cell in enumerate(header) if cell == title]
                places = places or [i for i, c in enumerate(header) if words(c) == words(title)]
            else:
                places = [i for i, each in enumerate(roles) if each == numbered.get(role, role)]
            if len(places) != 1:
                raise ValueError(_complaint(role, title, places, header))
            unit = unit or (valve_unit if role in self._valves else "")
            title = header[places[0]]
            found[role] = Column(places[0], title, unit or name_and_unit(title)[1])
        places = [column.place for column in found.values()]
        if twice := [role for role, column in found.items() if places.count(column.place) > 1]:
            raise ValueError(f"has one column for both {twice[0]} and {twice[1]}")
        return found

    def _numbered(self, roles: list[str | None]) -> dict[str, str]:
        """Each valve's own title may count from 1."""
        present = {role for role in roles if role and role not in NAMES}
        from_one = [f"valve_{valve + 1}" for valve in range(len(self._valves))]
        if present == set(from_one):
            return dict(zip(self._valves, from_one, strict=True))
        if present - set(self._valves) and not self._given.keys() >= set(self._valves):
            listed = ", ".join(sorted((role[6:] for role in present), key=int))
            raise ValueError(f"has the valves {listed}, and the vehicle has {len(self._valves)}")
        return {}


def _complaint(role: str, title: str, places: list[int], header: list[str]) -> str:
    if places:
        both = " and ".join(f"{header[place]!r} (column {place + 1})" for place in places)
        return f"has {both}, and either could be {role}; choose with --column {role}=TITLE"
    titles = ", ".join(title[:30] for title in header[:40])
    if title:
        return f"has no column {title!r} (it has: {titles})"
    return f"has no column for {role} (it has: {titles}); name it with --column {role}=TITLE"
