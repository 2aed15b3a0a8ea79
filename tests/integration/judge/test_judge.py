"""The judge: each term and each confirmation, on claims that are made by hand."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from claims import CUT, FITTED, PROBLEM, claim, context, seen, verdict
from kinds import covered, cube

from frolov import Result, integrate
from frolov.integration.control.standings import standing
from frolov.integration.evaluation.seen import Masses
from frolov.integration.judge.findings import Findings
from frolov.integration.judge.landscape import Landscape, Mode
from frolov.integration.methods.estimate import Lack, Surprise, Tails, Term

NOTHING, NONE = context(), np.zeros(1)


def against(*claims, **more):
    return context(rivals=[verdict(each) for each in claims], **more)


def test_a_sound_claim_converges_and_is_left_as_it_is():
    judged = verdict(own := claim(1, 1e-9))
    assert judged.converged and judged.claim is own and own.error == 1e-9
    assert judged.error == sum(judged.terms.values())


SPOT = Masses(np.zeros((1, 1)), np.log([[1e4]]), np.log([[1e-3]]))
FAULTS = {
    Term.RULE: (claim(1, 1e-3), NOTHING),
    Term.ROUNDING: (claim(1, 1e-9, precision=1e-4), NOTHING),
    Term.TAIL: (claim(1, 1e-9, tails=Tails(NONE + 1e-3, NONE)), NOTHING),
    Term.UNREACHED: (claim(1, 1e-9), context(samples=[SPOT])),
    Term.DISAGREEMENT: (claim(1, 1e-9), against(claim(2, 1e-3, transform=FITTED))),
}


@pytest.mark.parametrize("term", Term)
def test_each_term_alone_bars_convergence(term):
    judged = verdict(*FAULTS[term])
    assert not judged.converged and judged.lack is None
    assert judged.error - judged.terms[term] < 1e-8


@pytest.mark.parametrize("tails", [Tails(NONE, NONE + 1e-3), Tails(NONE, NONE, 1e-3)])
def test_the_tail_has_mass_beyond_float64_and_at_undefined_points(tails):
    assert verdict(claim(1, 1e-9, tails=tails)).terms[Term.TAIL] == 1e-3


def test_a_sample_lacks_the_mass_beyond_float64_that_a_better_rule_has_shown():
    better = claim(1, 1e-12, tails=Tails(NONE, NONE + 1e-3))
    assert verdict(claim(1, 1e-9), against(better)).terms[Term.TAIL] == 1e-3


@pytest.mark.filterwarnings("ignore::frolov.IntegrationWarning")
def test_a_heavy_tail_is_covered_where_the_replicates_fall_short():
    options = {"method": "sobol", "max_evals": 2000, "rtol": 0}
    results = [integrate(lambda x: x[:, 0] ** -0.6, *cube(6), rng=k, **options) for k in range(20)]
    assert all(covered(result, 2.5) for result in results)
    assert np.median([result.error_terms["tail"] / result.error for result in results]) > 0.2


def test_mass_that_the_rules_own_nodes_would_have_met_is_not_unreached():
    low = SPOT._replace(log_heights=np.log([[0.25]]))
    assert verdict(claim(1, 1e-9), context(samples=[low])).converged


def test_a_mass_that_one_place_stands_for_may_be_many_times_larger():
    many = Masses(
        np.zeros((100, 1)), np.full((100, 1), np.log(1e4)), np.full((100, 1), np.log(1e-5))
    )
    one, hundred = (verdict(claim(1, 0), context(samples=[m])).error for m in (SPOT, many))
    assert 5e-3 < one < 1e-2 and 1e-3 < hundred < 1.5e-3


def test_a_sample_of_an_uncut_indicator_is_never_better_than_one_node():
    evidence = context(replace(PROBLEM, is_indicator=True))
    assert verdict(claim(1, 1e-9, n=10**5), evidence).error >= 1e-5
    assert verdict(claim(1, 1e-9, transform=CUT), evidence).error < 1e-8


def test_a_poor_sample_is_bounded_only_by_a_top_that_was_reached():
    poor = claim(1, 2, tails=Tails(NONE, NONE, hill_index=2))
    for is_top in True, False:
        mode = Mode(np.zeros(1), 0, np.ones(1), 0, is_top=is_top)
        findings = Findings({0: Landscape((mode,))})
        evidence = context(findings=findings, is_for_the_result=True)
        assert np.isfinite(verdict(poor, evidence).error) == is_top
    rare = claim(1e-20, 2e-20, tails=poor.tails, seen=seen(0, 1e-18))
    evidence = context(replace(PROBLEM, is_indicator=True), is_for_the_result=True)
    assert verdict(rare, evidence).error >= 1


def test_equal_values_leave_room_for_another_that_was_seen_elsewhere():
    flat = claim(1, 0, seen=seen(1, 1))
    assert verdict(flat, context(seen=seen(1, 1))).converged
    judged = verdict(flat, context(seen=seen(0, 1)))
    assert judged.terms[Term.UNREACHED] >= 3 / flat.n


SURPRISED = claim(
    1, 0.1, checked=False, surprise=Surprise(np.zeros((1, 1)), 1e6, 1e-3, np.zeros((1, 1)), ())
)
UNCONFIRMED = {
    "no check": (claim(1, 1e-9, checked=False), NOTHING, Lack.CHECK),
    "few points": (claim(1, 1e-9, n=100), NOTHING, Lack.POINTS),
    "looks constant": (claim(1, 0, n=5000, seen=seen(1, 1)), NOTHING, Lack.POINTS),
    "a grid's surprise": (claim(1, 1e-9), against(SURPRISED), Lack.POINTS),
    "a cut alone": (
        claim(1, 1e-9, transform=CUT),
        context(uncut=(0, True)),
        Lack.UNCUT_ESTIMATE,
    ),
}


@pytest.mark.parametrize("name", UNCONFIRMED)
def test_a_small_error_does_not_converge_without_its_confirmation(name):
    *given, lack = UNCONFIRMED[name]
    judged = verdict(*given)
    assert judged.error < 1e-8 and judged.lack is lack and not judged.converged


def test_a_rough_uncut_estimate_confirms_a_cut():
    evidence = against(claim(1.01, 0.03), uncut=(0, True))
    assert verdict(claim(1, 1e-9, transform=CUT), evidence).converged


def test_a_runners_earlier_estimate_stands_unless_it_is_contradicted():
    old = verdict(claim(1, 1e-9))
    assert standing(old, verdict(claim(1, 1e-3))) is old
    assert standing(old, verdict(claim(1.001, 1e-3))) is not old
    assert standing(old, verdict(SURPRISED)) is not old


def test_of_two_estimates_that_disagree_the_one_that_has_seen_less_gives_way():
    less = claim(1, 1e-6)
    for more in claim(2, 1e-3, transform=FITTED), claim(0.5, 1e-3, n=10**7):
        assert verdict(less, against(more)).error >= 0.5
        assert (verdict(more, against(less)).error < 2e-3) == (more.absolute > 1)


def test_a_handful_of_nodes_refutes_nothing():
    for n, refuted in (6, False), (2048, True):
        sample = claim(1.3, 0.05, n=n, checked=False)
        assert (verdict(claim(1, 1e-14), against(sample)).error > 0.2) == refuted


def test_an_uncut_estimate_overrules_a_cut_one_as_soon_as_their_errors_part():
    evidence = against(claim(1.1, 0.05, n=3000))
    assert verdict(claim(1, 1e-9, transform=CUT), evidence).error >= 0.1
    assert verdict(claim(1, 1e-9), evidence).error < 1e-8


def test_of_two_cuts_that_disagree_the_one_with_less_mass_gives_way():
    half, all_of_it = claim(0.5, 1e-3, transform=CUT), claim(1, 0.2, n=10, checked=False)
    assert verdict(half, against(replace(all_of_it, transform=CUT))).error >= 0.5
    assert verdict(half, against(all_of_it)).error < 2e-3


def test_an_unchecked_result_takes_its_error_from_a_checked_one():
    few, many = claim(0.95, 0.01, n=16, checked=False), claim(1, 0.05)
    assert verdict(few, against(many, is_for_the_result=True)).error == pytest.approx(0.1)
    assert verdict(few, against(many)).error == pytest.approx(0.01)


@pytest.mark.parametrize("log", [False, True])
def test_the_terms_of_a_result_add_up_to_its_error(log):
    result = integrate(lambda x: np.exp(x[:, :, None] * x[:, None]), *cube(2), log=log)
    assert list(result.error_terms) == ["rule", "rounding", "tail", "unreached", "disagreement"]
    assert sum(result.error_terms.values()) == pytest.approx(result.error, rel=1e-12, abs=0)


def test_a_result_that_was_pickled_without_terms_has_one():
    result = integrate(lambda x: x[:, 0], *cube(1))
    del vars(result)["error_terms"]
    loaded = pickle.loads(pickle.dumps(result))
    assert isinstance(loaded, Result) and loaded.error_terms == {"rule": result.error}


def test_the_command_shows_the_terms(frolov):
    line = 'integrate "exp(x*y)" --limits 0:1,0:1 '
    assert "disagreement" in frolov(line + "--history").out
    result = frolov(line + "--json").json
    assert sum(result["error_terms"].values()) == pytest.approx(result["error"])


@pytest.mark.parametrize(("error", "is_confirmed"), [(0.5, True), (3, False)])
def test_at_the_end_of_the_budget_a_cut_needs_an_uncut_order_of_magnitude(error, is_confirmed):
    evidence = context(rivals=[verdict(claim(1, error))], uncut=(500, False), used=2500)
    assert verdict(claim(1, 1e-9, transform=CUT), evidence).converged == is_confirmed


def test_an_overflow_is_not_as_near_as_rounding_allows():
    assert not verdict(claim(np.inf, np.inf)).is_final
    assert not verdict(replace(claim(1, np.inf), rounding=np.full(1, np.inf))).is_final
