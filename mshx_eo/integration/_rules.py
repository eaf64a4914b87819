"""The forbidden and required matches of a case, and warnings of the rules that a job cannot apply."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from .._core._schema import nearest
from ..errors import InvalidInput
from ..fluids._identity import StreamFluid
from ._case import DEFAULT_NAMES, IntegrationCase, law_of, periods_of
from ._periods import by_period
from ._segments import Segments, has_fluids
from ._streams import HeatStream, straight_parts

Pairs = frozenset[tuple[str, str]]  # of a hot name and a cold one


def matches_of(case: IntegrationCase, streams: Sequence[HeatStream], key: str) -> Pairs:
    """The case's "forbidden" or "required" pairs (`key`).

    `streams` are its streams, with real fluids already in segments.
    """
    if not getattr(case, key):
        return frozenset()
    utilities = {u.name: u.kind == "hot" for u in case.utilities}
    utilities |= {
        name: kind == "hot" for kind, name in DEFAULT_NAMES.items() if (kind == "hot") not in utilities.values()
    }
    is_hot: Mapping[str, bool] = utilities | {stream.name: straight_parts(stream)[0] for stream in streams}
    return pairs_of(getattr(case, key), is_hot, set(utilities), key)


def pairs_of(given: Sequence[tuple[str, str]], is_hot: Mapping[str, bool], utilities: set[str], key: str) -> Pairs:
    """Check the pairs, and put the hot name first in each. `key` names the rule in a refusal."""
    pairs = set()
    for a, b in given:
        for name in (a, b):
            if name not in is_hot:
                raise InvalidInput(f"{key}: there is no stream {name!r}; {nearest(name, is_hot)}")
        if is_hot[a] == is_hot[b] or (a in utilities and b in utilities):
            raise InvalidInput(f"{key}: {a!r} and {b!r} are not a hot and a cold stream")
        pairs.add((a, b) if is_hot[a] else (b, a))
    return frozenset(pairs)


def refuse_soft_leaders(case: IntegrationCase) -> None:
    """Refuse a soft target on a stream that another follows.

    Targets and new designs start the follower at its own supply, so the heat left undone would vanish.
    """
    soft = {stream.name for stream in case.streams if stream.soft_target}
    for stream in (stream for stream in case.streams if stream.follows in soft):
        raise InvalidInput(
            f"{stream.name!r} follows {stream.follows!r}, so the heat that a soft target leaves would not be lost: "
            "take soft_target off the one, or follows off the other"
        )


@dataclass(frozen=True)
class Rules:
    """The rules that change energy targets. `names` and `soft` have an entry for each stream."""

    names: tuple[str, ...]
    soft: tuple[bool, ...]
    forbidden: Pairs

    @classmethod
    def of(cls, case: IntegrationCase, streams: Sequence[HeatStream]) -> Rules | None:
        if not case.forbidden and not any(stream.soft_target for stream in streams):
            return None
        refuse_soft_leaders(case)
        names, soft = zip(*((stream.name, stream.soft_target) for stream in streams))
        return cls(names, soft, matches_of(case, streams, "forbidden"))


class Groups:
    """Streams grouped by the partners that are forbidden to them. A linear program then grows with the rules, and not
    with the streams.

    The streams whose numbers are in `alone` each get a group. `pairs` are the groups that may match.
    """

    def __init__(self, names: Sequence[str], is_hot: np.ndarray, forbidden: Pairs, alone: Iterable[int] = ()) -> None:
        barred: dict[str, set[str]] = {}
        for pair in forbidden:
            for name, other in (pair, pair[::-1]):
                barred.setdefault(name, set()).add(other)
        alone_number = {owner: owner for owner in alone}
        marks = [(is_hot[i], frozenset(barred.get(name, ())), alone_number.get(i)) for i, name in enumerate(names)]
        numbers = {mark: number for number, mark in enumerate(dict.fromkeys(marks))}
        self.of_owner = np.array([numbers[mark] for mark in marks])
        first = np.unique(self.of_owner, return_index=True)[1]
        self.hot = is_hot[first]
        every = product(np.flatnonzero(self.hot).tolist(), np.flatnonzero(~self.hot).tolist())
        self.pairs = [(h, c) for h, c in every if (names[first[h]], names[first[c]]) not in forbidden]

    @classmethod
    def of(cls, streams: Segments, names: Sequence[str], forbidden: Pairs, alone: Iterable[int]) -> Groups:
        """Group the streams of these segments. `names` has the name of each stream, by its number."""
        is_hot = np.zeros(len(names), dtype=bool)
        is_hot[streams.owner] = streams.hot
        return cls(names, is_hot, forbidden, alone)


def warnings_of(case: IntegrationCase, job: str) -> tuple[str, ...]:
    """The warnings of a case for that job: rules that it does not apply, and doubts about real fluids."""
    if not has_fluids(case):
        return unapplied(case, job)
    from ._real_streams import warnings_on_fluids

    of_fluids = by_period(
        {name: warnings_on_fluids(period_case) for name, period_case in (periods_of(case) or {"": case}).items()}
    )
    return (*unapplied(case, job), *of_fluids)


def fluids_of(case: IntegrationCase) -> tuple[StreamFluid, ...]:
    """The substances and the model of each real fluid.

    A stream is listed twice if its periods have different models.
    """
    if not has_fluids(case):
        return ()
    from ._real_streams import identities_of_fluids

    each = periods_of(case).values() or [case]
    return tuple(dict.fromkeys(fluid for period_case in each for fluid in identities_of_fluids(period_case)))


def unapplied(case: IntegrationCase, job: str) -> tuple[str, ...]:
    """Warnings of the case's keys that a job ignores.

    `job` is "target", "supertarget", "synthesize", "rate", "retrofit", or "verify" for a network that the user brings.
    """
    found = []
    given = {
        "required": case.required,
        "max_units": case.max_units,
        "stages": case.stages,
        "mixing": case.mixing == "isothermal",
        "split": not all(stream.split for stream in case.streams),
    }
    of_layouts = "stages", "mixing"
    ignored = {"synthesize": (), "verify": of_layouts, "retrofit": of_layouts}.get(job, tuple(given))
    given["max_units"] = job != "supertarget" and case.max_units
    if unused := [key for key in ignored if given[key]]:
        found.append(f"This result does not apply {', '.join(unused)}; only a search for the least-cost network does.")
    if job in ("synthesize", "verify") and case.existing:
        found.append("This is a new network, which makes no use of the existing units; a retrofit does.")
    caps = [key for key in ("max_investment", "max_payback", "max_changes") if getattr(case, key) is not None]
    if caps and job in ("synthesize", "verify"):
        found.append(f"This result does not apply {', '.join(caps)}; only a retrofit does.")
    differing = [k for k in ("heater", "cooler") if law_of(case.cost, k) != law_of(case.cost)]
    if job == "supertarget" and (kinds := differing):
        found.append(
            f"Cost targets price every unit as an exchanger, and do not use the law for a {' or '.join(kinds)}."
        )
    return tuple(found)
