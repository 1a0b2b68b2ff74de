"""The history is judged from the tables alone, by plain searches that share no code with it."""

from collections import defaultdict
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from engine.reliability.rules import Rules
from engine.reliability.switching import back_after_h, switchgear
from pipeline.synth.events import DAY_S, Origin, draw_events
from pipeline.synth.restoration import NONE, Restorer
from pipeline.synth.spec import Spec
from pipeline.synth.tables import make_tables
from pipeline.synth.utility import make_utility


def frames(spec):
    return {name: table.to_pandas() for name, table in make_tables(make_utility(spec)).items()}


class Grid:
    def __init__(self, tables):
        self.links = defaultdict(list)
        for row in tables["branches"].itertuples():
            self.links[row.from_node].append((row.branch_id, row.to_node))
            self.links[row.to_node].append((row.branch_id, row.from_node))
        self.ties = frozenset(tables["branches"].query("is_open").branch_id)
        self.sources = list(tables["feeders"].source_node)
        self.load_node = dict(zip(tables["loads"].load_id, tables["loads"].node, strict=True))
        self.known = {}

    def dark_loads(self, opened):
        """The loads that no source reaches. Fails if the closed branches hold a loop."""
        opened = frozenset(opened)
        if opened not in self.known:
            live, stack = set(), [(None, source) for source in self.sources]
            while stack:
                came_by, node = stack.pop()
                assert node not in live
                live.add(node)
                stack += [(b, n) for b, n in self.links[node] if b != came_by and b not in opened]
            self.known[opened] = {k for k, node in self.load_node.items() if node not in live}
        return self.known[opened]

    def loads_of(self, row):
        if pd.notna(row.load_id):
            return {row.load_id}
        return self.dark_loads(self.ties | {row.device_id})


def by_outage(frame):
    groups = defaultdict(list)
    for row in frame.itertuples():
        groups[row.outage_id].append(row)
    return groups


@pytest.fixture(scope="module")
def century():
    return frames(Spec(feeders=4, segments=1200, customers=2000, years=100, seed=1))


def test_rows_of_a_fault_in_any_block_bring_each_load_back_when_the_engine_does():
    for feeder in make_utility(Spec(feeders=12, seed=2)).feeders:
        restorer, gear = Restorer(feeder), switchgear(feeder.network, feeder.blocks)
        moment_h, load_block = (0.0, 0.05, feeder.manual_switch_h, np.inf), feeder.load_block_index
        for faulted in range(1, feeder.blocks.count):
            back_h = np.zeros(len(load_block))
            for block, load, until in restorer.script(faulted)[0]:
                is_below = (block <= load_block) & (load_block < feeder.blocks.end_index[block])
                hit = load if block == NONE else is_below
                back_h[hit] = np.maximum(back_h[hit], moment_h[until])
            assert_allclose(back_h, back_after_h(gear, faulted, Rules().threshold_h)[load_block])


def test_a_century_of_outages_gives_the_true_indices(century):
    grid, loads = Grid(century), century["truth/loads"].set_index("load_id")
    position = {load: i for i, load in enumerate(loads.index)}
    events = by_outage(century["outages"].query("exclusion == 0"))
    hours, share = np.zeros((2, len(events), len(loads)))
    for event, rows in enumerate(events.values()):
        for row in rows:
            hit = [position[load] for load in grid.loads_of(row)]
            duration_h = (row.end - row.start).total_seconds() / 3600
            assert duration_h >= 0.05
            hours[event, hit] = np.maximum(hours[event, hit], duration_h)
            is_single = pd.notna(row.customer_id)
            share[event, hit] = 1 / loads.customers.to_numpy()[hit] if is_single else 1

    weights = pd.get_dummies(loads.feeder_id).mul(loads.customers, axis=0)
    weights = (weights / weights.sum()).to_numpy()
    feeders = century["truth/feeders"]
    for each, true in (
        (share, loads.fic),
        (share * hours, loads.dic_h),
        (share @ weights, feeders.fec),
        (share * hours @ weights, feeders.dec_h),
    ):
        # A sum over Poisson events has the sum of their squares as its variance.
        standard_error = np.sqrt((each**2).sum(axis=0)) / 100
        assert (np.abs(each.sum(axis=0) / 100 - true) < 4 * standard_error).all()
    assert (standard_error < 0.08 * true).all()


@pytest.mark.parametrize(("feeders", "segments", "years"), [(4, 1200, 20), (1, 6000, 4)])
def test_replaying_the_switching_log_darkens_the_loads_that_the_rows_name(feeders, segments, years):
    tables = frames(Spec(feeders=feeders, segments=segments, customers=2000, years=years, seed=1))
    grid, outages = Grid(tables), by_outage(tables["outages"])
    assert grid.ties & set(tables["switching"].device_id)
    for outage_id, operations in by_outage(tables["switching"]).items():
        opened, rows = set(grid.ties), outages[outage_id]
        assert (operations[0].device_id, operations[0].time) == (rows[0].device_id, rows[0].start)
        for operation, following in zip(operations, [*operations[1:], None], strict=True):
            assert (operation.device_id in opened) == (operation.action == "close")
            opened ^= {operation.device_id}
            if following is None or (following.time - operation.time).total_seconds() > 30:
                settled = operation.time + pd.Timedelta(seconds=30)
                named = set().union(*(grid.loads_of(row) for row in rows if row.end > settled))
                assert grid.dark_loads(opened) == named
        assert opened == grid.ties


def test_rows_count_the_customers_that_they_affect(century):
    grid, outages = Grid(century), century["outages"]
    customers = dict(zip(century["loads"].load_id, century["loads"].customers, strict=True))
    for row in outages[outages.customer_id.isna()].itertuples():
        assert row.customers == sum(customers[load] for load in grid.loads_of(row))
    single = outages.dropna(subset="customer_id")
    load_of = century["customers"].set_index("customer_id").load_id
    assert list(load_of[single.customer_id]) == list(single.load_id)
    assert set(single.customers) == {1}


def test_history_has_every_kind_of_record(century):
    outages = century["outages"]
    assert set(outages.exclusion) == {0, 3, 6, 8}
    assert set(outages.level) == {"MV", "LV"}
    assert outages.is_planned.any()
    events = outages.groupby("outage_id").agg(
        {"start": "min", "located": "min", "end": "max", "device_id": "count"}
    )
    located = events.dropna()
    assert ((located.start < located.located) & (located.located < located.end)).all()
    is_logged = events.query("device_id > 0").index.isin(century["switching"].outage_id)
    assert 0.6 < is_logged.mean() < 0.75


def test_with_all_else_off_only_the_same_permanent_faults_are_left():
    spec = Spec(feeders=1, years=10)
    kinds = ("storms", "external", "planned", "low_voltage", "temporary", "transformer_faults")
    bare = replace(spec, **{f"has_{kind}": False for kind in kinds})
    full, few = (draw_events(each, make_utility(each).feeders[0]) for each in (spec, bare))
    assert set(full.origin) == set(Origin)
    assert list(few.start_s) == list(full.start_s[full.origin == Origin.FAULT])
    truth = frames(replace(bare, years=0))["truth/feeders"]
    assert_allclose(truth.dec_h, truth.network_dec_h)


def test_an_unfinished_year_is_the_start_of_the_whole_one():
    whole = frames(Spec(feeders=1))["outages"]
    part = frames(Spec(feeders=1, last_day=date(2025, 5, 31)))["outages"]
    assert list(part.end) == list(whole.end[whole.start < "2025-06-01 00:00-03:00"])


def yearly_faults(**variant):
    spec = Spec(feeders=1, years=100, **variant)
    feeder = make_utility(spec).feeders[0]
    events = draw_events(spec, feeder)
    days = (events.start_s[events.origin == Origin.FAULT] // DAY_S).astype("datetime64[D]")
    year = days.astype("datetime64[Y]").astype(int) + 1970 - spec.first_year
    return np.bincount(year, minlength=100), feeder.network.failure_rate_per_yr.sum()


def test_clustering_keeps_the_mean_and_widens_the_spread():
    plain, true_per_yr = yearly_faults()
    clustered, _ = yearly_faults(clustered_share=0.6)
    assert 0.6 < plain.var() / true_per_yr < 1.5
    assert 3 < clustered.var() / true_per_yr < 7  # Geometric bursts of 4: 0.4 + 0.6 × 7 = 4.6.
    assert abs(clustered.mean() - true_per_yr) < 4 * np.sqrt(4.6 * true_per_yr / 100)


def test_drift_makes_neighbouring_years_alike():
    def persistence(counts):
        return np.corrcoef(counts[1:], counts[:-1])[0, 1]

    assert persistence(yearly_faults()[0]) < 0.3 < persistence(yearly_faults(drift_sd=0.3)[0])
