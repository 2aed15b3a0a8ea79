"""The plan's order of priority, on methods and finders that only state their figures."""

import math
from dataclasses import dataclass, replace

import pytest
from claims import CUT, FITTED, PLAIN, claim, context, verdict

from frolov.integration.control import plan
from frolov.integration.control.state import Runner, State

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@dataclass
class Stated:
    """A method whose next step takes `step` evaluations."""

    step: float
    is_random: bool = True
    transform = PLAIN
    provisional = None
    follows_leads = False

    def cost(self, job):
        return self.step


@dataclass
class Priced:
    evaluations: float

    def price(self, context):
        return self.evaluations


def runner(step, error=None, spent=0, map=0):
    found = error and verdict(claim(1, error, n=spent))
    return Runner(Stated(step), map, found, spent, steps=2 * bool(spent))


def next_actor(*runners, price=math.inf, best=None, **more):
    """The index of the runner that is chosen, "search", or None."""
    state = State((Priced(price),), (PLAIN, FITTED), runners, best=best)
    job = context(used=sum(each.spent for each in runners), best=best, **more)
    actor = plan.next_actor(state, job)
    return "search" if isinstance(actor, Priced) else actor and runners.index(actor)


LEADER = runner(10_000, 1e-5, spent=30_000)


def test_the_rate_is_the_power_by_which_the_error_has_fallen():
    steady = runner(10, 1e-4, spent=2400)
    assert steady.rate == pytest.approx(2)
    assert steady.to_go(context(used=2400)) == pytest.approx(24_000 - 2400, rel=1e-3)


def test_a_due_search_comes_before_any_follower_and_before_the_end():
    assert next_actor(LEADER, runner(100), price=0) == "search"
    assert next_actor(LEADER, runner(100, 0.01, spent=100, map=1), price=0) == "search"
    assert next_actor(LEADER, price=0, best=verdict(claim(1, 1e-9))) == "search"


def test_the_race_ends_with_the_tolerance_or_with_the_budget():
    assert next_actor(LEADER, price=1, best=verdict(claim(1, 1e-9))) is None
    assert next_actor(runner(math.inf, spent=100)) is None


def test_a_cut_that_meets_the_tolerance_gets_an_uncut_sample():
    evidence = context(uncut=(0, True))
    grid = replace(LEADER, method=Stated(10, is_random=False))
    assert next_actor(grid, runner(500), best=verdict(claim(1, 1e-9, transform=CUT), evidence)) == 1


def test_a_failed_grid_is_followed_by_a_sample_before_any_search():
    failed = verdict(claim(1, 1e-3, checked=False, unbiased=False))
    grid = Runner(Stated(10, is_random=False), 0, failed, 100)
    assert next_actor(grid, runner(500), price=0, best=failed) == 1
    assert next_actor(grid, runner(500), price=0, best=failed, seconds=10) == 1


def test_a_new_map_gets_its_pilot_before_a_cheap_search():
    assert next_actor(LEADER, runner(100, map=1), price=0) == 1
    assert next_actor(LEADER, runner(1000, map=1), price=10) == 1
    assert next_actor(LEADER, runner(10**6, map=1), price=10) == "search"


@pytest.mark.parametrize("budget", [2**21, 2**24, 2**40])
def test_a_search_and_a_pilot_wait_until_they_are_small_beside_what_is_spent(budget):
    assert next_actor(LEADER, price=9000, budget=budget) == "search"
    assert next_actor(LEADER, price=20_000, budget=budget) == 0
    assert next_actor(LEADER, runner(7000), budget=budget) == 1
    assert next_actor(LEADER, runner(20_000), budget=budget) == 0


def test_a_follower_gets_a_smaller_share_than_a_pilot():
    assert next_actor(LEADER, runner(3000, 0.5, spent=100)) == 1
    assert next_actor(LEADER, runner(9000, 0.5, spent=100)) == 0


def test_only_the_next_two_get_the_larger_share():
    ahead = [runner(10**6, 0.2, spent=100) for _ in range(2)]
    assert next_actor(LEADER, *ahead, runner(3000, 0.5, spent=100)) == 0
    assert next_actor(LEADER, *ahead, runner(300, 0.5, spent=100)) == 3


def test_the_highest_rate_leads_and_not_the_least_error():
    assert next_actor(replace(LEADER, method=Stated(10**5)), runner(10**5, 1e-3, spent=5000)) == 0
    assert next_actor(replace(LEADER, method=Stated(10**5)), runner(10**5, 1e-4, spent=5000)) == 1


def test_a_contradicted_runner_loses_the_lead():
    small, large = claim(1, 1e-5, n=30_000), claim(2, 1e-2, n=60_000)
    refuted = verdict(small, context(rivals=[verdict(large)]))
    assert refuted.is_contradicted
    rival = runner(10**5, 2.0, spent=60_000)
    assert next_actor(replace(LEADER, method=Stated(10**5), verdict=refuted), rival) == 1


def test_a_leader_that_is_nearly_done_is_not_held_up():
    near = runner(100, 1.001e-6, spent=30_000)
    assert next_actor(near, runner(500), price=600) == 0


def test_no_follower_takes_what_the_leader_needs_to_finish():
    needed = LEADER.to_go(context(used=30_000))
    assert next_actor(LEADER, runner(7400), budget=30_000 + int(needed) + 15_000) == 1
    assert next_actor(LEADER, runner(7400), budget=30_000 + int(needed) + 14_000) == 0
    assert next_actor(LEADER, runner(3000), budget=30_000 + int(needed)) == 1


def test_lines_get_a_large_share_whatever_their_rate():
    lost = runner(5000, 2.0, spent=10_000)
    assert next_actor(LEADER, lost) == 0
    lost.method.follows_leads = True
    assert next_actor(LEADER, lost) == 1
