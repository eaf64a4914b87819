"""Constant heat capacities, where the answer is known exactly."""

import math

import numpy as np
import pytest

from mshx_eo import ExchangerCase, Infeasible, InvalidInput, NotConverged, sensitivity, solve_exchanger


def hot(name="hot", **keys):
    return {"name": name, "kind": "hot", "t_in": 400, "cp": 1000} | keys


def cold(name="cold", **keys):
    return {"name": name, "kind": "cold", "t_in": 300, "cp": 2000} | keys


def solve(*streams, **keys):
    return solve_exchanger(ExchangerCase(streams=streams, **keys))


def effectiveness(ntu, ratio, arrangement):
    if arrangement == "cocurrent":
        return (1 - math.exp(-ntu * (1 + ratio))) / (1 + ratio)
    decay = math.exp(-ntu * (1 - ratio))
    return ntu / (1 + ntu) if ratio == 1 else (1 - decay) / (1 - ratio * decay)


@pytest.mark.parametrize("arrangement", ["counter", "cocurrent"])
@pytest.mark.parametrize(("ntu", "ratio"), [(1e-4, 0.5), (0.7, 0.01), (2, 0.5), (5, 1), (7, 0.4)])
def test_effectiveness_ntu(arrangement, ntu, ratio):
    result = solve(hot(), cold(cp=1000 / ratio), ua=1000 * ntu, arrangement=arrangement)
    assert result.effectiveness == pytest.approx(effectiveness(ntu, ratio, arrangement), rel=1e-6)
    assert result.ua == pytest.approx(1000 * ntu, rel=1e-3)


def test_ua_as_u_and_area():
    result = solve(hot(), cold(), u="0.1 kW/m2/K", area="20 m2")
    assert (result.effectiveness, result.area) == pytest.approx((effectiveness(2, 0.5, "counter"), 20))


def test_zero_and_boundless_ua():
    assert solve(hot(), cold(), ua=0).stream("hot").t_out == 400
    result = solve(hot(), cold(), ua=1e9)
    assert result.duty == pytest.approx(1e5, rel=1e-7)
    assert "cannot use all" in result.notes[0]
    assert (result.ua, result.zones().ua.sum()) == pytest.approx((1e9, 1e9))


@pytest.mark.parametrize("ntu", [20, 27, 33])
def test_an_approach_of_microkelvin(ntu):
    result = solve(hot(), cold(), ua=1000 * ntu)
    assert result.min_approach == pytest.approx(100 * (1 - effectiveness(ntu, 0.5, "counter")), rel=5e-3)
    assert result.ua == pytest.approx(1000 * ntu, rel=5e-4) and not result.notes


def test_an_inlet_temperature_can_be_unknown():
    assert solve(hot(t_in=None, t_out=340), cold(t_out=330)).stream("hot").t_in == pytest.approx(400)
    result = solve(hot(t_in=None), cold(t_out=330), min_approach=8)
    assert (result.stream("hot").t_in, result.stream("hot").t_out) == pytest.approx((368, 308))
    with pytest.raises(InvalidInput, match="'hot' needs t_in"):
        solve(hot(t_in=None), cold(), min_approach=8)


def test_the_nearest_approach_lies_between_the_spots_of_the_scan():
    """The hot end is widest when both cold streams leave equally hot."""
    with pytest.raises(Infeasible, match="out of reach") as refusal:
        solve(hot(t_out=370, cp=4000), cold("a", cp=700), cold("b", cp=530), min_approach=20)
    assert refusal.value.details["reachable_min_approach"] == pytest.approx(100 - 1.2e5 / 1230, abs=1e-3)


def test_all_outlets_known():
    assert solve(hot(t_out=340), cold(t_out=330)).ua == pytest.approx(6e4 * math.log(70 / 40) / 30)
    with pytest.raises(Infeasible, match="-2000 W unbalanced"):
        solve(hot(t_out=340), cold(t_out=331))


def test_unknown_flows():
    assert solve(hot(t_out=340), cold(cp=None, t_out=320)).stream("cold").cp == pytest.approx(3000)
    result = solve(hot(t_out=340), cold(cp=None), min_approach=10)
    assert (result.stream("cold").t_out, result.stream("cold").cp) == pytest.approx((390, 6e4 / 90))
    result = solve(hot(cp=None, t_out=350), cold(cp=None, t_out=350), ua=400)
    assert result.duty == pytest.approx(400 * 50)


def test_heat_leak_goes_to_the_cold_side():
    result = solve(hot(t_out=340), cold(), heat_leak="2 kW")
    assert (result.duty, result.stream("cold").duty, result.stream("cold").t_out) == pytest.approx((6e4, 6.2e4, 331))


def test_sharing_by_capacity():
    result = solve(hot("a"), hot("b", t_in=350, cp=4000), cold(cp=1e4), duty=9e4)
    assert [s.duty for s in result.streams] == pytest.approx([3e4, 6e4, 9e4])  # capacities 100 and 200 kW


def test_equal_outlet_temperatures():
    streams = hot("a"), hot("b", t_in=350, cp=4000), cold(cp=1e4)
    assert solve(*streams, duty=1e5, sharing="equal_temperature").stream("b").t_out == pytest.approx(340)
    tied = solve(streams[0], streams[1] | {"t_out_equals": "a"}, cold(cp=1e4, t_out=310))
    assert [s.t_out for s in tied.streams] == pytest.approx([340, 340, 310])
    with pytest.raises(Infeasible, match="backwards"):
        solve(*streams, duty=2e4, sharing="equal_temperature")


def test_a_streams_duty_is_a_further_specification():
    result = solve(hot("a", duty=2e4), hot("b", t_in=380), cold(cp=5000), min_approach=10)
    assert [s.t_out for s in result.streams] == pytest.approx([380, 310, 318])


def test_a_capped_approach_gives_the_most_recovery():
    """The fixed outlet of `top` holds the approach at 5 K until the cold end pinches too."""
    result = solve(hot(), cold("top", t_in=390, t_out=395, cp=100), cold(cp=5000), min_approach=5)
    assert result.stream("hot").t_out == pytest.approx(305, abs=1e-3)
    assert "over a range" in result.notes[0]
    case = ExchangerCase(streams=[hot(), cold("top", t_in=390, t_out=395, cp=100), cold(cp=5000)], min_approach=5)
    assert sensitivity(case, ["streams.cold.t_in"]).derivative["duty"].item() == pytest.approx(-1000)


def test_a_gap_in_a_composite_curve():
    result = solve(hot("a", t_out=380), hot("b", t_in=340, t_out=320), cold(cp=1000))
    assert (result.min_approach, result.ua) == pytest.approx((20, 2e4 / 20 + 2e4 / 60))
    assert result.zones()[["duty", "ua"]].to_numpy() == pytest.approx(np.array([[2e4, 1e3], [2e4, 1e3 / 3]]))


def test_three_unknowns_recover_the_outlets_they_came_from():
    known = solve(hot("a", t_out=310), hot("b", t_in=360, t_out=340), cold())
    result = solve(hot("a"), hot("b", t_in=360), cold(), min_approach=known.min_approach, ua=known.ua)
    assert result.min_approach == pytest.approx(10, abs=1e-4)
    assert result.duty >= known.duty * (1 - 1e-6)


def least_utility(streams, shift):
    """The problem table: the heat that would have to come from outside for this approach."""

    def above(s, level):
        low, high = sorted((s.t_in, s.t_out))
        return s.duty * min(max((high - level) / (high - low), 0), 1)

    levels = [t - (0 if s.kind == "hot" else -shift) for s in streams for t in (s.t_in, s.t_out)]
    return max(sum(above(s, t - shift) if s.kind == "cold" else -above(s, t) for s in streams) for t in levels)


@pytest.mark.parametrize("seed", range(8))
def test_the_approach_is_the_problem_tables(seed):
    rng = np.random.default_rng(seed)
    streams = [hot(f"h{i}", t_in=rng.uniform(380, 500), cp=rng.uniform(1e3, 9e3)) for i in range(rng.integers(1, 5))]
    streams += [cold(f"c{i}", t_in=rng.uniform(250, 370), cp=rng.uniform(1e3, 9e3)) for i in range(rng.integers(2, 5))]
    result = solve(*streams, min_approach=8, sharing="proportional")
    assert least_utility(result.streams, 8 - 1e-3) < 1e-3 < least_utility(result.streams, 8 + 1e-3)
    shuffled = solve(*streams[::-1], min_approach=8, sharing="proportional")
    assert (shuffled.duty, shuffled.ua) == pytest.approx((result.duty, result.ua))


@pytest.mark.parametrize(
    ("streams", "keys", "words", "details"),
    [
        ((hot(t_out=290), cold()), {}, "cross by 10 K at the inlet of cold", {"reachable_duty": 1e5}),
        ((hot(t_out=300), cold()), {}, "touch", {}),
        ((hot(t_out=320), cold()), {"min_approach": 30}, "approach is 20 K", {"min_approach": 20}),
        ((hot(), cold()), {"min_approach": 150}, "nearest is 100 K", {"reachable_min_approach": 100}),
        ((hot(t_in=290), cold()), {"ua": 10}, "at most 0 W", {}),
        ((hot(t_out=350), cold(cp=None)), {"ua": 10}, "need at least", {"reachable_ua": 1000 * math.log(2)}),
        ((hot(t_out=390), cold("a", t_out=350), cold("b")), {}, "backwards", {}),
    ],
)
def test_infeasible_requests_say_where_and_how_much(streams, keys, words, details):
    with pytest.raises(Infeasible, match=words) as refusal:
        solve(*streams, **keys)
    assert {key: refusal.value.details[key] for key in details} == pytest.approx(details, rel=1e-5)


@pytest.mark.parametrize(
    ("streams", "keys", "words"),
    [
        ((hot(), cold()), {}, "too few specifications, by 1.*outlet of hot"),
        ((hot(t_out=350), cold()), {"ua": 5}, "too many.*ua"),
        ((hot(), cold()), {"ua": 5, "duty": 5}, "too many"),
        ((hot(t_out=350), cold("a"), cold("b")), {"duty": 5e4}, "duty is surplus"),
        ((hot(t_out=450), cold()), {}, "'hot' is hot, but gains"),
        ((hot(cp=None, t_out=350), cold(cp=None, t_out=320)), {"min_approach": 5}, "size"),
    ],
)
def test_specifications_are_counted_before_any_solve(streams, keys, words):
    with pytest.raises(InvalidInput, match=words):
        solve(*streams, **keys)


def test_a_solver_that_gives_up_is_not_solved():
    stream = {
        "name": "gas",
        "kind": "hot",
        "composition": {"nitrogen": 1},
        "pressure": 1e6,
        "mass_flow": 1,
        "t_in": 400,
    }
    with pytest.raises(NotConverged, match="max_iter"):
        solve_exchanger(ExchangerCase(streams=[stream, cold()], ua=900), options={"max_iter": 0})


def test_a_capped_approach_at_a_fixed_duty_gives_the_least_ua():
    """That is when both free outlets are equally hot. The approach cannot tell them apart, so nothing has a slope."""
    streams = hot(t_out=340), cold("top", t_in=390, t_out=395, cp=100), cold("a", cp=700), cold("b", cp=1300)
    result = solve(*streams, min_approach=5)
    assert [s.t_out for s in result.streams[2:]] == pytest.approx([300 + 59500 / 2000] * 2, abs=0.3)
    with pytest.raises(NotConverged, match=r"no derivatives|no meaning"):
        sensitivity(ExchangerCase(streams=streams, min_approach=5), ["streams.a.cp"])


@pytest.mark.parametrize("factor", [0.9997, 1.0001])
def test_a_ua_near_the_least_of_all(factor):
    """The least is when both free outlets are equally hot, where UA has no slope."""
    least = 60e3 * math.log(70 / 40) / 30
    result = solve(hot(t_out=340), cold("a", cp=700), cold("b", cp=1300), ua=factor * least)
    assert result.ua == pytest.approx(factor * least, rel=5e-4)


def test_a_capped_approach_with_a_ua_and_a_duty_leaves_no_stream_near_idle():
    top = cold("top", t_in=390, t_out=395, cp=100)
    streams = hot(), hot("h2", t_in=380), top, cold("a", cp=700), cold("b", cp=1300, t_in=310)
    result = solve(*streams, min_approach=5, ua=500, duty=30e3)
    assert (result.min_approach, result.ua) == pytest.approx((5, 500), rel=2e-4)
    assert min(result.stream(name).duty for name in ("hot", "h2", "a", "b")) > 0.02 * result.duty
