import re
import warnings

import pytest
from plants import write_plant

import mshx_eo as mx


def read(plant):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        case = mx.read_integration_case(plant.source)
    return case, [str(warning.message) for warning in caught]


def is_right(case, plant):
    parts = []
    for stream in case.streams:
        start = stream.t_supply
        for part in stream.segments or [stream]:
            parts.append((start, part.t_target, part.duty or part.cp * abs(part.t_target - start), part.h or 0))
            start = part.t_target
    utilities = [(float(u.kind == "hot"), u.t_supply, u.t_target) for u in case.utilities]
    found, expected = (sorted(own, key=lambda part: part[2]) for own in (parts, plant.streams))
    found, expected = found + utilities, expected + [(float(kind == "hot"), *ends) for kind, *ends in plant.utilities]
    return len(found) == len(expected) and all(a == pytest.approx(b, rel=1e-5) for a, b in zip(found, expected))


@pytest.mark.parametrize("first", range(0, 400, 100))
def test_a_whole_plant_is_read_right_and_with_no_warning(tmp_path, first):
    for seed in range(first, first + 100):
        plant = write_plant(seed, tmp_path, damaged=False)
        case, said = read(plant)
        assert is_right(case, plant), seed
        assert [text for text in said if not re.search("not UTF-8|segments of one stream", text)] == [], seed


def outcome(seed, folder):
    plant = write_plant(seed, folder, damaged=True)
    try:
        case, said = read(plant)
    except mx.InvalidInput as refusal:
        return "refused" if re.search(r"(row \d|column [A-Z])", str(refusal)) else f"no place: {refusal}"
    if is_right(case, plant):
        return "right"
    return "warned" if any(name in text for name in plant.damage for text in said) else f"seed {seed} is silently wrong"


@pytest.mark.parametrize("first", range(0, 1000, 250))
def test_a_damaged_plant_is_never_silently_wrong(tmp_path, first):
    assert {outcome(seed, tmp_path) for seed in range(first, first + 250)} == {"right", "refused", "warned"}
