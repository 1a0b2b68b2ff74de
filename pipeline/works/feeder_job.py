"""One feeder's part of the nightly works: its tree of alternatives, valued."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from engine.arrays import Flags, Floats
from engine.network.model import OTHER_FEEDER, Kind
from engine.planning.alternatives import COST, Path, Search, Tree
from engine.planning.economics import appraise
from engine.planning.plans import AddTie, RetimeTie
from engine.planning.proposals import Menu, Offer, Sites, Work
from engine.reliability.indices import Reliability
from engine.uncertainty.terms import Terms
from pipeline.feeder_rows import Feeder
from pipeline.jobs import Outputs
from pipeline.model import is_source_block_empty
from pipeline.tables.calibration import LOAD_SHARES
from pipeline.tables.network import NETWORK_BRANCHES, NETWORK_LOADS, NETWORK_TIES
from pipeline.tables.works import (
    FEEDER_BLOCK_COSTS,
    FEEDER_CANDIDATES,
    FEEDER_WORKS,
    LOOPED_SPANS,
    SHARED_TIES,
    WORK_GAINS,
)
from pipeline.works.catalogue import Catalogue, device_items
from pipeline.works.describe import describe
from pipeline.works.robust import robust_switches
from pipeline.works.spread import gain_spread, unknown_without
from pipeline.works.valuation import VALUATION_TABLES, Assumptions, Outcome, Valuation

INPUTS = (*VALUATION_TABLES, SHARED_TIES, FEEDER_CANDIDATES)
OUTPUTS = (FEEDER_WORKS, WORK_GAINS, FEEDER_BLOCK_COSTS)
# Each kind, and whether it is remotely controlled.
_DEVICES = (
    (Kind.SWITCH, False),
    (Kind.SWITCH, True),
    (Kind.FUSE, False),
    (Kind.RECLOSING_FUSE, False),
    (Kind.SECTIONALIZER, False),
    (Kind.RECLOSER, True),
)


@dataclass(frozen=True)
class Parameters:
    """Nothing here moves with the budget, the size of a stock or a conjunto's risk."""

    assumptions: Assumptions
    search: Search
    catalogue: Catalogue
    actions: tuple[str, ...]
    out_of_stock: tuple[str, ...]
    reconductor_factor: float
    min_reconductor_km: float
    robust_switches: int
    confidence: float
    has_candidates: bool


def feeder_works(feeder: Feeder, parameters: Parameters) -> Outputs:
    valuation = Valuation(feeder, parameters.assumptions)
    sites = Sites(valuation.network, _candidates(valuation, parameters.has_candidates))
    menu = _menu(valuation, parameters)
    times_h = valuation.remote_switch_h, valuation.manual_switch_h
    tree = Tree(sites, valuation.node_brl_per_h, menu, times_h, parameters.search)
    if valuation.customers.any() or valuation.average_kw.any():
        is_open = sites.is_candidate & tree.places(()).is_free
        rules, count = parameters.search.rules, parameters.robust_switches
        robust = robust_switches(valuation, menu, is_open, rules, count, parameters.confidence)
        tree.grow(robust, _half_tie(valuation, parameters.catalogue))
    outputs = {FEEDER_BLOCK_COSTS: _block_costs(valuation, tree.nodes[()].result, parameters)}
    return outputs | (_works(valuation, tree, parameters) if len(tree.nodes) > 1 else {})


def _candidates(valuation: Valuation, has_table: bool) -> Flags:
    network, branches = valuation.network, valuation.feeder[NETWORK_BRANCHES]
    is_candidate = np.zeros((2, len(branches)), np.bool_)
    if has_table:
        rows = valuation.feeder[FEEDER_CANDIDATES]
        position = {branch_id: index for index, branch_id in enumerate(branches["branch_id"])}
        is_candidate[rows.codes("end"), [position[name] for name in rows["branch_id"]]] = True
    else:
        is_real = (network.length_km > 0) | (network.failure_rate_per_yr > 0)
        is_candidate[:] = (network.kind == Kind.LINE.value) & is_real
    is_candidate[:, valuation.feeder[LOOPED_SPANS]["element_index"]] = False
    return is_candidate


def _menu(valuation: Valuation, parameters: Parameters) -> Menu:
    def offer(kind: Kind, is_remote: bool, items: tuple[str, ...]) -> Offer | None:
        if any(item in parameters.out_of_stock for item in items):
            return None
        device = valuation.new_device(kind, is_remote=is_remote)
        return Offer(device, parameters.catalogue.price(items), items)

    offers = (offer(k, remote, device_items(k, is_remote=remote)) for k, remote in _DEVICES)
    devices, actions = tuple(filter(None, offers)), parameters.actions
    return Menu(
        devices if "insert" in actions else (),
        devices if "replace" in actions else (),
        offer(Kind.SWITCH, True, ("automation",)) if "automate" in actions else None,
        parameters.catalogue.prices["reconductoring_km"] if "reconductor" in actions else None,
        parameters.reconductor_factor,
        parameters.min_reconductor_km,
    )


def _half_tie(valuation: Valuation, catalogue: Catalogue) -> Work | None:
    shared, prices = valuation.feeder[SHARED_TIES], catalogue.prices
    if not len(shared):
        return None
    if tie_id := shared["tie_id"][0]:
        tie = valuation.feeder[NETWORK_TIES]["branch_id"].tolist().index(tie_id)
        automated = RetimeTie(tie, valuation.remote_switch_h)
        return Work(automated, prices["automation"] * 0.5, ("automation",))
    built = AddTie(int(shared["from_index"][0]), OTHER_FEEDER, valuation.manual_switch_h)
    price = prices["switch"] + prices["line_km"] * float(shared["length_km"][0])
    return Work(built, price * 0.5, ("switch",))


def _works(valuation: Valuation, tree: Tree, parameters: Parameters) -> dict[Any, Any]:
    paths: list[Path] = list(tree.nodes)
    number = {path: index for index, path in enumerate(paths)}
    parent = np.array([number[path[:-1]] for path in paths[1:]])
    rules = parameters.search.rules
    outcomes = [valuation.outcome(s.edited, s.result, rules) for s in tree.nodes.values()]

    def fall(values: list[Any]) -> Floats:
        stacked = np.array(values)
        return stacked[parent] - stacked[1:]

    fic, dic_h = fall([o.fic for o in outcomes]), fall([o.dic_h for o in outcomes])
    interruption_brl = dic_h @ valuation.brl_per_h
    compensation_brl = fall([o.compensation_brl for o in outcomes])
    terms = Terms(fall([o.hours.mean for o in outcomes]), fall([o.hours.repair for o in outcomes]))
    hours, interruptions = dic_h @ valuation.customers, fic @ valuation.customers
    customers, works = max(valuation.customers.sum(), 1), [path[-1] for path in paths[1:]]
    ids = np.array([None, *(f"{valuation.feeder.feeder_id}#{n}" for n in range(1, len(paths)))])
    main_conjunto, by_conjunto = _conjunto_gains(valuation, ids[1:], fic, dic_h)
    benefit_brl = interruption_brl + compensation_brl
    prices, outlook = [work.price for work in works], parameters.search.outlook
    columns = {
        "work_id": ids[1:],
        "requires": ids[parent],
        "conjunto_id": main_conjunto,
        **describe(valuation.feeder, valuation.network, works),
        **appraise(prices, benefit_brl, np.zeros(len(works)), outlook),
        "dec_reduction_h": hours / customers,
        "fec_reduction": interruptions / customers,
        "ens_reduction_mwh": dic_h
        @ valuation.average_kw
        * (1e-3 if valuation.has_demand else np.nan),
        "customer_hours_saved": hours,
        "customer_interruptions_saved": interruptions,
        **gain_spread(terms * (1 / customers), valuation.groups.evidence),
        **_dec_after(valuation, outcomes[1:]),
        "avoided_interruption_brl": interruption_brl,
        "avoided_compensation_brl": compensation_brl,
    }
    return {FEEDER_WORKS: columns, WORK_GAINS: by_conjunto}


def _dec_after(valuation: Valuation, outcomes: list[Outcome]) -> dict[str, Floats]:
    groups, customers = valuation.groups, valuation.customers
    local_h = customers * valuation.feeder[LOAD_SHARES]["local_dic_h"]
    local = np.bincount(groups.load_index, local_h, groups.count).astype(np.float64)
    mean, repair = np.array([[o.hours.mean, o.hours.repair] for o in outcomes]).swapaxes(0, 1)
    dec = (Terms(mean + local, repair + local) * (1 / max(customers.sum(), 1))).cumulants(
        groups.evidence
    )
    sd_h = dec.sd * unknown_without(groups.evidence)
    return {"feeder_dec_after_h": dec.mean, "feeder_dec_after_sd_h": sd_h}


def _conjunto_gains(
    valuation: Valuation, work_ids: Any, fic: Floats, dic_h: Floats
) -> tuple[Any, dict[str, Any]]:
    """The conjunto that gains most from each work, and the rows of WORK_GAINS."""
    of_load = valuation.feeder[NETWORK_LOADS]["conjunto_id"]
    names = np.array(list(dict.fromkeys(of_load)), object)
    members = (of_load[:, None] == names) * valuation.customers[:, None]
    hours = dic_h @ members
    # A work that gains nothing here, such as a neighbour's tie, goes to the largest conjunto.
    main = np.where(hours.max(axis=1) > 0, hours.argmax(axis=1), members.sum(axis=0).argmax())
    return names[main], {
        "work_id": np.repeat(work_ids, len(names)),
        "conjunto_id": np.tile(names, len(work_ids)),
        "customer_hours_saved": hours.ravel(),
        "customer_interruptions_saved": (fic @ members).ravel(),
    }


def _block_costs(
    valuation: Valuation, result: Reliability, parameters: Parameters
) -> dict[str, Any]:
    """As in `block_indices`, what loads suffer locally counts in their own block."""
    feeder, blocks = valuation.feeder, result.blocks
    local_brl = valuation.brl_per_h * feeder[LOAD_SHARES]["local_dic_h"]
    block = blocks.block_index[feeder[NETWORK_LOADS]["node_index"]]
    brl = blocks.total(COST.caused(result)) + np.bincount(block, local_brl, blocks.count)
    first = int(is_source_block_empty(feeder))
    return {
        "block_id": feeder[NETWORK_BRANCHES]["branch_id"][blocks.head_index[first:]],
        "interruption_brl_per_yr": brl[first:],
        "present_cost_brl": brl[first:] * parameters.search.outlook.growing_factor,
        "feeder_criticality": brl[first:] / (brl.sum() or np.nan),
    }
