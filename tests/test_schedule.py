"""The schedule's order of priority, on methods and finders that only state their figures."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pytest
from claims import CUT, FITTED, PLAIN, PROBLEM, TOLERANCE, claim, verdict

from frolov.integration.control.evidence import Evidence, UncutEffort
from frolov.integration.control.schedule import schedule
from frolov.integration.control.state import Runner, State
from frolov.integration.evaluation.workers import Workers
from frolov.integration.methods.method import Job

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@dataclass
class Stated:
    """A method whose next step takes `step` evaluations, and the tolerance `needed` more."""

    step: float
    needed: float | None = None
    follows_the_mass: bool = True
    transform = PLAIN
    best_rate = math.inf

    def cost(self, job):
        return self.step

    size = cost

    def forecast(self, job):
        return None if self.needed is None else (self.needed, 1e-6)


@dataclass
class Priced:
    evaluations: float

    def price(self, job, context):
        return self.evaluations


def runner(step, needed=None, spent=0, map=0, **more):
    return Runner(Stated(step, needed), map, spent=spent, steps=2 * bool(spent), **more)


def next_actor(*runners, price=math.inf, best=None, seconds=math.inf, budget=2**24, **more):
    """The index of the runner that is chosen, "search", or None."""
    workers = Workers(1, budget, print, seconds)
    workers.used = sum(each.spent for each in runners)
    job = Job(PROBLEM, workers, np.random.default_rng(0), TOLERANCE, **more)
    state = State("auto", (Priced(price),), (PLAIN, FITTED), runners, best=best)
    actor = schedule(state, job, None)
    return "search" if isinstance(actor, Priced) else actor and actor.runner


LEADER = runner(10_000, 60_000, spent=30_000)


def test_a_due_search_comes_before_any_runner_and_before_the_end():
    assert next_actor(LEADER, runner(100, map=1), price=0) == "search"
    assert next_actor(LEADER, price=0, best=verdict(claim(1, 1e-9))) == "search"


def test_the_race_ends_with_the_tolerance_or_with_the_budget():
    assert next_actor(LEADER, price=1, best=verdict(claim(1, 1e-9))) is None
    assert next_actor(runner(math.inf, spent=100)) is None


def test_a_cut_that_meets_the_tolerance_gets_an_uncut_sample():
    evidence = Evidence(PROBLEM, uncut=UncutEffort(can_grow=True))
    grid = replace(LEADER, method=Stated(10, 10, follows_the_mass=False))
    assert next_actor(grid, runner(500), best=verdict(claim(1, 1e-9, transform=CUT), evidence)) == 1


def test_against_the_clock_a_failed_grid_is_followed_by_a_sample():
    failed = verdict(claim(1, 1, checked=False, unbiased=False))
    grid = Runner(Stated(10, 10, follows_the_mass=False), 0, failed, 100)
    assert next_actor(grid, runner(500), price=0, best=failed, seconds=10) == 1
    assert next_actor(grid, runner(500), price=0, best=failed) == "search"


def test_a_budget_that_only_has_to_be_spent_goes_to_the_plain_map():
    assert next_actor(replace(LEADER, map=1), runner(10**6), settled=True) == 1


def test_a_new_map_gets_its_pilot_before_a_cheap_search():
    assert next_actor(LEADER, runner(1000, map=1), price=10) == 1
    assert next_actor(LEADER, runner(10**6, map=1), price=10) == "search"


@pytest.mark.parametrize("budget", [2**21, 2**24, 2**40])
def test_a_search_and_a_pilot_wait_until_they_are_small_beside_what_is_spent(budget):
    assert next_actor(LEADER, price=9000, budget=budget) == "search"
    assert next_actor(LEADER, price=20_000, budget=budget) == 0
    assert next_actor(LEADER, runner(9000), budget=budget) == 1
    assert next_actor(LEADER, runner(20_000), budget=budget) == 0


def test_a_follower_gets_a_smaller_share_than_a_pilot():
    assert next_actor(LEADER, runner(3000, 10**6, spent=100)) == 1
    assert next_actor(LEADER, runner(9000, 10**6, spent=100)) == 0


def test_the_lead_changes_only_for_a_clearly_better_forecast():
    assert next_actor(LEADER, runner(10_000, 50_000, spent=5000)) == 0
    assert next_actor(LEADER, runner(10_000, 30_000, spent=5000)) == 1


def test_a_forecast_that_has_been_too_low_loses_the_lead():
    assert next_actor(replace(LEADER, promised=10_000), runner(10_000, 10**5, spent=5000)) == 1
