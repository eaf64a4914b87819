"""Ratings of existing plants, against effectiveness-NTU in closed form and against quadrature."""

import math
from itertools import pairwise

import numpy as np
import pyomo.environ as pyo
import pytest
from CoolProp.CoolProp import PropsSI
from existing import STEAM, WATER, effectiveness, is_hot, pair, plant, random_plant, unit
from idaes.core.util.model_statistics import degrees_of_freedom
from problems import stream, utility
from scipy.integrate import quad

import mshx_eo as mx

U = 500  # W/m2/K, of two films of 1000


def duties(result):
    return {u.name: u.duty for u in result.exchangers}


@pytest.mark.parametrize("shells", [None, 1, 3])
@pytest.mark.parametrize("cold_cp", [500, 2e3, 3e3])
@pytest.mark.parametrize("area", [0.01, 6, 1e4])
def test_one_unit_has_its_effectiveness(area, cold_cp, shells):
    result = mx.rate_plant(plant(pair(2e3, cold_cp), [unit("E", "H", "C", 0, 0, area=area, shells=shells)]))
    duty = 200 * effectiveness(U * min(area, 30 if shells else 200 + 1e4 * (cold_cp == 2e3)), 2e3, cold_cp, shells)
    assert duties(result)["E"] == pytest.approx(duty, rel=1e-6 if area < 1e4 or not shells else 3e-2)
    assert result.hot_utility == pytest.approx(250 * cold_cp - duties(result)["E"])
    assert result.outlets == pytest.approx({"H": 250, "C": 550}) and degrees_of_freedom(result.model) == 0


def test_endless_area_in_one_shell_stops_at_its_asymptote():
    result = mx.rate_plant(plant(pair(), [unit("E", "H", "C", 0, 0, area=1e5, shells=1)]))
    assert duties(result)["E"] == pytest.approx(200 * 2e3 * 2 / (1 + 2 / 3 + math.hypot(1, 2 / 3)))
    assert "Ft" in result.warnings[0]


@pytest.mark.parametrize(
    ("size", "ua"),
    [
        ({"ua": "3 kW/K"}, 3e3),
        ({"area": 6, "u": 200}, 1200),
        ({"area": 6, "fouling": "0.001 m2 K/W"}, 2e3),
        ({"ua": 3e3, "fouling": 1e-3}, 2e3),
        ({"ua": 3e3, "area": 3, "fouling": 1e-3}, 1500),
        ({"ua": 3e3, "u": 1e3, "fouling": 1e-3}, 1500),
    ],
)
def test_sizes_and_fouling_give_their_ua(size, ua):
    result = mx.rate_plant(plant(pair(), [unit("E", "H", "C", 0, 0, **size)]))
    assert duties(result)["E"] == pytest.approx(200 * effectiveness(ua, 2e3, 3e3))


def test_a_loop():
    """Each unit's outlet is the other's inlet, on both streams, and a third stream cools the hot one between them."""
    units = [unit("A", "H", "C", 0, 1, area=5), unit("M", "H", "D", 1, 0, area=2), unit("B", "H", "C", 2, 0, area=8)]
    result = mx.rate_plant(plant([*pair(), stream("D", 280, 520, 1e3, h=1e3)], units))
    a, m, b = (effectiveness(U * area, 2e3, cp) for area, cp in ((5, 3e3), (2, 1e3), (8, 3e3)))
    rows = [[1 / a, 0, 1 / 3e3], [1 / 2e3, 1 / m, 0], [1 / 2e3, 1 / 2e3, 1 / b]]
    expected = dict(zip("AMB", np.linalg.solve(rows, [200, 220, 200])))
    assert {name: duties(result)[name] for name in expected} == pytest.approx(expected, rel=1e-8)
    assert pyo.value(result.model.t_hot_in["B"]) == pytest.approx(500 - (expected["A"] + expected["M"]) / 2e3)


def test_a_split_with_a_bypass_mixes_before_the_next_unit():
    streams = [*pair(), stream("G", 450, 250, 1e3, h=1e3), stream("K", 600, 250, 4e3, h=1e3)]
    units = [
        unit("A", "H", "C", 0, (0, 0, 0.5), area=5),
        unit("B", "G", "C", 0, (0, 1, 0.3), area=4),
        unit("D", "K", "C", 0, 1, area=3),
    ]
    a, b = 200 * effectiveness(U * 5, 2e3, 1500), 150 * effectiveness(U * 4, 1e3, 900)
    d = (300 - (a + b) / 3e3) * effectiveness(U * 3, 4e3, 3e3)
    found = duties(mx.rate_plant(plant(streams, units)))
    assert [found[name] for name in "ABD"] == pytest.approx([a, b, d], rel=1e-8)


def curve_of(s):
    """Heat from its supply, the temperature there, and each segment's 1 / h. The last segment is drawn out."""
    parts = s.segments or [mx.Segment(t_target=s.t_target, duty=s.cp * abs(s.t_target - s.t_supply), h=s.h)]
    heat, t = np.cumsum([0, *(p.duty for p in parts)]), np.array([s.t_supply, *(p.t_target for p in parts)])
    heat[-1], t[-1] = heat[-1] + 1e3 * (heat[-1] - heat[-2]), t[-1] + 1e3 * (t[-1] - t[-2])
    return heat, t, np.array([1 / p.h for p in parts])


def needed_area(case, result, name):
    """By quadrature, from the duties and places alone; and the least difference."""
    own, done, sides = next(u for u in case.existing if u.name == name), duties(result), []
    for side in ("hot", "cold"):
        s, at = next(s for s in case.streams if s.name == getattr(own, side)), getattr(own, f"{side}_place")
        earlier = (
            u for u in case.existing if getattr(u, side) == s.name and getattr(u, f"{side}_place").stage < at.stage
        )
        sides.append((sum(done.get(u.name, 0) for u in earlier), at.fraction, *curve_of(s)))

    def state(q):
        heats = [start + part / fraction for (start, fraction, *_), part in zip(sides, (q, done[name] - q))]
        hot, cold = (np.interp(x, side[2], side[3]) for x, side in zip(heats, sides))
        return hot - cold, sum(
            side[4][np.searchsorted(side[2][1:-1], x)] for x, side in zip(heats, sides)
        ) + own.fouling

    corners = [(sides[0][2] - sides[0][0]) * sides[0][1], done[name] - (sides[1][2] - sides[1][0]) * sides[1][1]]
    edges = np.unique(np.concatenate(corners).clip(0, done[name]))
    if (closest := min(state(q)[0] for q in edges)) < 0.01:
        return None, closest
    return sum(quad(lambda q: state(q)[1] / state(q)[0], a, b, limit=200)[0] for a, b in pairwise(edges)), closest


@pytest.mark.parametrize("seed", range(16))
def test_random_plants_use_all_their_area_and_account_for_their_gap(seed):
    case = random_plant(seed, bends=seed % 2, largest=3000 if seed % 4 > 1 else 30)
    result = mx.rate_plant(case)
    for own in (own for own in case.existing if own.area and own.name not in result.idle):
        area, closest = needed_area(case, result, own.name)
        assert closest > -1e-5 and (area is None or area == pytest.approx(own.area, rel=1e-4))
    if not result.shortcomings:
        crossing = sum(u.heat_across_pinch for u in result.exchangers) + result.heat_mixed_across_pinch
        assert crossing == pytest.approx(result.hot_utility - mx.target(case).hot_utility, abs=1)
    for s in case.streams:
        heat, t, _ = curve_of(s)
        moved = sum(u.duty for u in result.exchangers if (u.hot if is_hot(s) else u.cold) == s.name)
        assert result.outlets[s.name] == pytest.approx(np.interp(moved, heat, t))


def test_each_unit_shows_its_heat_across_the_pinch():
    """The pinch is at 310 and 300 K, so the cooler takes heat from above it, and nothing else crosses."""
    result = mx.rate_plant(plant(pair(), [unit("E", "H", "C", 0, 0, area=4)]))
    gap = 2e3 * 190 - 200 * effectiveness(2e3, 2e3, 3e3)
    assert [u.heat_across_pinch for u in result.exchangers] == pytest.approx([0, gap, 0])
    assert (result.heat_across_pinch, result.heat_mixed_across_pinch) == pytest.approx((gap, 0))


def test_a_branch_that_passes_the_pinch_carries_heat_across_it_as_it_mixes():
    streams = [stream("H", 500, 320, 2e3, h=1e3), stream("C", 300, 390, 1e3, h=1e3), stream("D", 390, 500, 5e3, h=1e3)]
    result = mx.rate_plant(plant(streams, [unit("E", "H", "C", 0, (0, 0, 0.25), area=2)]))
    above = 200 * effectiveness(1e3, 2e3, 250) - 250 * 90  # what the branch takes beyond 390 K
    assert result.heat_mixed_across_pinch == pytest.approx(above) and above > 1e4


@pytest.mark.parametrize(("t_target", "area"), [(300, 2), (420, 8)], ids=["half condensed", "past its target"])
def test_steam_as_a_real_fluid(t_target, area):
    steam = {"name": "H", "t_supply": 480, "t_target": t_target, "composition": {"water": 1}, "h": 1e3}
    case = plant(
        [steam | {"mass_flow": 0.1, "pressure": 5e5, "kind": "hot"}, pair()[1]], [unit("E", "H", "C", 0, 0, area=area)]
    )
    result, inlet = mx.rate_plant(case), PropsSI("H", "T", 480, "P", 5e5, "Water")
    duty = duties(result)["E"]
    q = (np.arange(2000) + 0.5) / 2000 * duty
    differences = PropsSI("T", "H", inlet - q / 0.1, "P", 5e5, "Water") - (300 + (duty - q) / 3e3)
    assert np.mean(duty / U / differences) == pytest.approx(area, rel=2e-3)
    assert result.exchangers[0].t_hot_out == pytest.approx(
        PropsSI("T", "H", inlet - duty / 0.1, "P", 5e5, "Water"), abs=0.02
    )
    assert ["past its target" in text for text in result.warnings] == [True] * (t_target == 420)


@pytest.mark.parametrize(("eos", "words"), [("PR", "would freeze"), (None, "is outside")])
def test_a_unit_that_would_freeze_a_stream_past_its_target_is_refused(eos, words):
    """Benzene melts at 278.7 K, and so large a unit takes it nearly to the brine's 250 K."""
    benzene = {"name": "H", "t_supply": 340, "t_target": 320, "composition": {"benzene": 1}, "pressure": 2e5, "h": 1e3}
    streams = [benzene | {"mass_flow": 0.1}, stream("C", 250, 400, 3e3, h=1e3)]
    with pytest.raises(mx.Refusal, match=words):
        mx.rate_plant(plant(streams, [unit("E", "H", "C", 0, 0, area=2)], eos=eos))


def test_a_condenser_cannot_do_more_than_its_stream():
    streams = [stream("H", 450, 450, duty=1e5, kind="hot", h=1e3), pair()[1]]
    small, large = (mx.rate_plant(plant(streams, [unit("E", "H", "C", 0, 0, area=area)])) for area in (1, 50))
    assert duties(small)["E"] == pytest.approx(150 * 3e3 * (1 - math.exp(-U / 3e3))) and not small.warnings
    assert (
        duties(large)["E"] == pytest.approx(1e5)
        and large.idle == ("to H",)
        and "held at the end of H" in large.warnings[0]
    )


def test_heaters_before_the_last_do_what_their_area_or_dt_min_allows():
    levels = [STEAM, utility("low", "hot", 400, h=1e3), utility("mid", "hot", 480, h=1e3), WATER]
    units = [unit("L", "low", "C", None, 0, area=6), unit("M", "mid", "C", None, 1)]
    found = duties(mx.rate_plant(plant(pair()[1:], units, utilities=levels)))
    low = 100 * 3e3 * (1 - math.exp(-1))
    assert found == pytest.approx({"L": low, "M": 170 * 3e3 - low, "to C": 80 * 3e3})


def test_a_heater_before_an_exchanger_brings_the_stream_to_its_target_after_it():
    streams = [stream("H", 600, 250, 2e3, h=1e3), pair()[1]]
    units = [unit("P", "steam", "C", None, 0), unit("E", "H", "C", 0, 1, area=4), unit("K", "H", "water", 1)]
    result = mx.rate_plant(mx.IntegrationCase(streams=streams, utilities=[STEAM, WATER], dt_min=10, existing=units))
    share = effectiveness(2e3, 2e3, 3e3) / 3e3
    assert duties(result)["P"] == pytest.approx(3e3 * ((550 - 600 * share) / (1 - share) - 300))


def test_what_a_plant_fails_to_do_is_a_warning():
    units = [
        unit("E", "H", "C", 0, 0, area=4),
        unit("K", "H", "water", 1, area=0.5),
        unit("back", "H", "D", 2, 0, area=1),
    ]
    streams, levels = [*pair(), stream("D", 400, 420, 1e3)], [STEAM, WATER | {"max_load": 1e5}]
    result = mx.rate_plant(mx.IntegrationCase(streams=streams, utilities=levels, dt_min=10, existing=units))
    told = " ".join(result.warnings)
    assert all(words in told for words in ("C leaves at 3", "K needs", "cap is 100000 W", "back is taken as bypassed"))


def test_a_utility_that_cannot_reach_a_target_is_refused():
    with pytest.raises(mx.Infeasible, match=r"to C cannot bring 'C' to its target.*'steam' by 30 K"):
        mx.rate_plant(plant(pair(), [], utilities=[STEAM | {"t_supply": 520}, WATER]))


def test_each_period_is_rated_and_an_absent_stream_idles_its_units():
    periods = [
        {"name": "full", "share": 0.5},
        {"name": "low", "share": 0.3, "streams": {"H": {"cp": 1e3}}},
        {"name": "off", "share": 0.2, "streams": {"H": {"cp": 0}}},
    ]
    result = mx.rate_plant(plant(pair(), [unit("E", "H", "C", 0, 0, area=4)], periods=periods))
    heating = [750e3 - 200 * effectiveness(2e3, cp, 3e3) for cp in (2e3, 1e3)] + [750e3]
    assert [own.hot_utility for own in result.periods.values()] == pytest.approx(heating)
    assert result.hot_utility == pytest.approx(np.dot([0.5, 0.3, 0.2], heating)) == pyo.value(result.model.hot_utility)


@pytest.mark.parametrize(
    ("units", "cause"),
    [
        ([unit("E", "Hx", "C", 0, 0, area=1)], "existing.E: there is no stream 'Hx'"),
        ([unit("E", "C", "H", 0, 0, area=1)], "existing.E: 'C' is not a hot stream"),
        ([unit("E", "H", "C", 0, area=1)], "existing.E needs a cold_place"),
        ([unit("E", "H", "C", 0, 0)], "existing.E needs an area or a ua"),
        ([unit("E", "H", "C", 0, 0, area=1, ua=1, u=1)], "existing.E: area, ua and u"),
        ([unit("E", "H", "C", 0, 0, area=-1)], "existing.E.area"),
        ([unit("E", "steam", "water")], "existing.E joins two utilities"),
        ([unit("E", "H", "C", n, n, area=1) for n in (0, 1)], "two existing units are named 'E'"),
        (
            [unit(name, "H", "C", 0, n, area=1) for n, name in enumerate("AB")],
            "A and B stand in one place, stage 0 of 'H'",
        ),
        (
            [unit(name, "H", "C", (0, n, 0.6), n, area=1) for n, name in enumerate("AB")],
            "A and B in stage 0 of 'H' add up to 1.2",
        ),
        (
            [unit(name, "H", "C", (0, 0, 0.5 + n / 4, n), n, area=1) for n, name in enumerate("AB")],
            "A and B .* one fraction",
        ),
    ],
)
def test_bad_units_are_refused_by_name(units, cause):
    with pytest.raises(mx.InvalidInput, match=cause):
        plant(pair(), units)


def test_derivatives_of_one_unit_follow_its_closed_form():
    def heating(area=4.0, fouling=0.0, t_supply=300.0, cp=2e3):
        return 3e3 * (550 - t_supply) - (500 - t_supply) * effectiveness(area / (1 / U + fouling), cp, 3e3)

    steps = {"existing.E.area": 4.0, "existing.E.fouling": 0.0, "streams.C.t_supply": 300.0, "streams.H.cp": 2e3}
    table = mx.sensitivity(plant(pair(), [unit("E", "H", "C", 0, 0, area=4)]), list(steps))
    for path, at in steps.items():
        key, step = path.rpartition(".")[2], 1e-5 * at or 1e-8
        slope = (heating(**{key: at + step}) - heating(**{key: at - step})) / (2 * step)
        assert table.derivative["hot_utility", path] == pytest.approx(slope, rel=1e-4)


def test_derivatives_on_a_real_fluid_in_shells_match_a_sweep():
    gas = {"name": "H", "t_supply": 420, "t_target": 290, "composition": {"CO2": 1}, "mass_flow": 1, "pressure": 90e5}
    case = plant([gas | {"kind": "hot"}, pair()[1]], [unit("E", "H", "C", 0, 0, area=20, shells=2)])
    points = {"streams.H.t_supply": [419, 421], "streams.H.mass_flow": [0.99, 1.01], "existing.E.area": [19.8, 20.2]}
    table = mx.sensitivity(case, list(points))
    for path, (low, high) in points.items():
        slope = np.diff(mx.sweep(case, {path: [low, high]})["existing.E.duty"])[0] / (high - low)
        assert table.derivative["existing.E.duty", path] == pytest.approx(slope, rel=0.03)
    with pytest.raises(mx.InvalidInput, match="use sweep"):
        mx.sensitivity(case, ["streams.H.pressure"])


def test_a_unit_on_segments_follows_a_condenser_that_is_held():
    segments = [{"t_target": 400, "cp": 3e3}, {"t_target": 400, "duty": 1e6}]
    streams = [{"name": "C", "t_supply": 300, "segments": segments, "h": 1e3}, pair()[0]]
    streams.append(stream("S", 450, 450, duty=1.5e5, kind="hot", h=1e3))
    found = duties(
        mx.rate_plant(plant(streams, [unit("A", "S", "C", 0, 0, area=50), unit("B", "H", "C", 0, 1, area=1)]))
    )
    assert (found["A"], found["B"]) == pytest.approx((1.5e5, 150 * effectiveness(U, 2e3, 3e3)))
