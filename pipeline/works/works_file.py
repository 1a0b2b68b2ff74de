"""From a row of the planner's file to changes on feeders, and their price."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from engine.network.model import KIND_NAMES, OTHER_FEEDER, Kind
from engine.planning import plans
from engine.planning.economics import Price, amortised
from engine.planning.edits import Device
from engine.planning.proposals import Sites
from pipeline.settings import Settings
from pipeline.sources.names import fold
from pipeline.tables.network import NETWORK_TIES
from pipeline.tables.works import LOOPED_SPANS
from pipeline.works.catalogue import Catalogue, device_items
from pipeline.works.elements import Elements, Place, Refusal
from pipeline.works.ties import in_space_km
from pipeline.works.valuation import Valuation
from pipeline.works.words import ACTIONS, DEVICE_KINDS, ENDS, spoken

Row = Mapping[str, Any]
EXTERNAL = "external"
_NO_TEMPORARY_FAULTS = (
    "The feeder has no temporary faults, so one protective device does as well as another. Give "
    'temporary_rate_per_yr, or set rates.by = "device".'
)


@dataclass(frozen=True)
class Order:
    """One row: a change for each feeder that it touches, and its catalogue items by quantity."""

    changes: list[tuple[str, plans.Change]]
    items: dict[str, float]
    cautions: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Interpreter:
    """Reads rows against one calibrated network. Its methods raise `Refusal`."""

    elements: Elements
    valuation: Callable[[str], Valuation]
    settings: Settings

    def order(self, row: Row) -> Order:
        action, kind = _word(row, "action", ACTIONS), fold(row["kind"] or "")
        if kind == "tie" and action in ("insert", "tie"):
            action, row = "tie", {**row, "kind": None}
        elif kind.startswith("remote") and kind.removeprefix("remote") in DEVICE_KINDS:
            row = {**row, "kind": kind.removeprefix("remote"), "is_remote": True}
        if action in ("replace", "automate", "remove") and (
            ties := self.elements.ties(row["branch_id"])
        ):
            return self._change_tie(row, action, ties)
        if action == "tie":
            return self._tie(row)
        place = self.elements.branch(row["branch_id"], "branch_id")
        if action == "insert":
            device = self._new_device(row, place.feeder_id)
            return Order([self._insertion(row, place, device, "branch_id")], _items(device))
        if action.startswith("reconductor"):
            return self._reconductor(row, place, is_block=action == "reconductor")
        return self._change_device(row, action, place)

    def _insertion(
        self, row: Row, place: Place, device: Device, column: str
    ) -> tuple[str, plans.Change]:
        if place.index == 0:
            raise Refusal(column, "that is the source, not a branch", "Name the first span.")
        if place.index in self.valuation(place.feeder_id).feeder[LOOPED_SPANS]["element_index"]:
            found = "that span is on a closed loop, so one device on it isolates nothing"
            raise Refusal(column, found, "Choose another span.")
        is_downstream = _word(row, "end", ENDS, "upstream") == "downstream"
        return place.feeder_id, plans.Insert(place.index, is_downstream, device)

    def _change_device(self, row: Row, action: str, place: Place) -> Order:
        valuation, element = self.valuation(place.feeder_id), place.index
        network = valuation.network
        kind = int(network.kind[element])
        if element == 0 or kind < Kind.SWITCH:
            what = f"a {KIND_NAMES[kind]}" if element else "the source"
            remedy = "Name a device, or use `insert` to put one on a span."
            raise Refusal("branch_id", f"{row['branch_id']!r} is {what}, not a device", remedy)
        removal = place.feeder_id, plans.Remove(element)
        if action == "remove":
            return Order([removal], {"removal": 1})
        if action == "move":
            if row["kind"] and _kind(row) != kind:
                found = f"the device is a {spoken(KIND_NAMES[kind])}, and a move keeps it so"
                raise Refusal("kind", found, "Use `remove` and `insert`.")
            same = Device(*(getattr(network, name)[element].item() for name in vars(Device(0, 0))))
            target = self.elements.branch(row["to_branch_id"], "to_branch_id")
            insertion = self._insertion(row, target, _as_given(row, same), "to_branch_id")
            return Order([removal, insertion], {"relocation": 1})
        if action == "automate":
            switch_h = self._automated_h(row, kind, bool(network.is_remote[element]))
            return Order([(place.feeder_id, plans.Automate(element, switch_h))], {"automation": 1})
        device = self._new_device(row, place.feeder_id, was_remote=bool(network.is_remote[element]))
        device = _as_given(row, plans.successor(network, element, device))
        is_moot = self.settings.rates.by != "device" and not network.temporary_rate_per_yr.any()
        cautions = [_NO_TEMPORARY_FAULTS] * (is_moot and kind != Kind.SWITCH)
        return Order([(place.feeder_id, plans.Replace(element, device))], _items(device), cautions)

    def _change_tie(self, row: Row, action: str, ties: list[Place]) -> Order:
        if action == "remove":
            return Order([(t.feeder_id, plans.RemoveTie(t.index)) for t in ties], {"removal": 1})
        changes: list[tuple[str, plans.Change]] = []
        for tie in ties:
            valuation = self.valuation(tie.feeder_id)
            rows = valuation.feeder[NETWORK_TIES]
            was_remote = bool(rows["is_remote"][tie.index])
            if action == "automate":
                switch_h = self._automated_h(row, rows.codes("kind")[tie.index], was_remote)
                items = {"automation": 1.0}
            else:
                device = self._new_device(row, tie.feeder_id, was_remote=was_remote)
                is_same = device.is_remote == was_remote and row["switch_h"] is None
                switch_h = valuation.network.tie_switch_h[tie.index] if is_same else device.switch_h
                items = _items(device)
            changes.append((tie.feeder_id, plans.RetimeTie(tie.index, float(switch_h))))
        return Order(changes, items)

    def _automated_h(self, row: Row, kind: int, was_remote: bool) -> float:
        if kind >= Kind.FUSE:
            raise Refusal("branch_id", "a fuse cannot be automated", "Replace it with a recloser.")
        if was_remote and row["switch_h"] is None:
            remedy = "Drop the row, or give the shorter time in switch_h."
            raise Refusal("branch_id", f"{row['branch_id']!r} is already remote", remedy)
        return _given(row, "switch_h", self.settings.restoration.remote_switch_h)

    def _tie(self, row: Row) -> Order:
        ends = [self.elements.node(row["from_node"], "from_node")]
        if fold(row["to_node"] or "") != EXTERNAL:
            hint = f" For a source outside the study, write `{EXTERNAL}`."
            ends.append(self.elements.node(row["to_node"], "to_node", hint))
        near, far = ends[0], ends[-1]
        if len(ends) == 2 and near == far:
            raise Refusal("to_node", "both ends are the same node", "Name two nodes.")
        live = list(filter(self.elements.is_live, ends))
        live = live or [self.elements.require_live(near, "from_node")]
        is_inside = len(ends) == 2 and near.feeder_id == far.feeder_id
        changes: list[tuple[str, plans.Change]] = []
        for end in live[:1] if is_inside else live:
            device = self._new_device({**row, "kind": row["kind"] or "switch"}, end.feeder_id)
            to_index = far.index if is_inside else OTHER_FEEDER
            changes.append((end.feeder_id, plans.AddTie(end.index, to_index, device.switch_h)))

        cautions = [f"Feeder {e.feeder_id}'s gain is not counted." for e in ends if e not in live]
        cautions.append("The tie is taken to carry any load: check it with a load flow.")
        length_km = _given(row, "length_km", self._route_km(ends))
        if np.isnan(length_km):
            length_km = 0.0
            if row["cost_brl"] is None:
                cautions.append("A tie's line is not priced: give its length_km or cost_brl.")
        return Order(changes, _items(device) | {"line_km": length_km}, cautions)

    def _route_km(self, ends: list[Place]) -> float:
        cells = [[self.elements.cell(e, axis) for e in ends] for axis in ("longitude", "latitude")]
        points = in_space_km(*np.array(cells, np.float64))
        straight_km = np.linalg.norm(points[0] - points[1]) if len(ends) == 2 else np.nan
        return round(float(straight_km) * self.settings.works.route_factor, 3)

    def _reconductor(self, row: Row, place: Place, *, is_block: bool) -> Order:
        network = self.valuation(place.feeder_id).network
        head, lines = place.index, (place.index,) * int(network.kind[place.index] == Kind.LINE)
        if is_block:
            sites = Sites(network, np.zeros((2, 0), np.bool_))
            head = int(sites.head_index[place.index])
            lines = sites.lines_of(head)
        if not lines:
            found = "its block has no line" if is_block else "it is not a line"
            raise Refusal("branch_id", found, "Name a span, or the device just above it.")
        factor = _given(row, "rate_factor", self.settings.works.reconductor_factor)
        km = float(network.length_km[list(lines)].sum())
        is_unpriced = not km and row["cost_brl"] is None
        cautions = [
            "Lines of no length are reconductored for nothing: give cost_brl."
        ] * is_unpriced
        change = plans.Reconductor(head, lines, factor)
        return Order([(place.feeder_id, change)], {"reconductoring_km": km}, cautions)

    def _new_device(self, row: Row, feeder_id: str, *, was_remote: bool = False) -> Device:
        kind = _kind(row)
        is_remote = _given(row, "is_remote", was_remote and kind < Kind.FUSE)
        if is_remote and kind >= Kind.FUSE:
            raise Refusal("is_remote", "a fuse cannot be remote", "Leave the cell empty.")
        return _as_given(row, self.valuation(feeder_id).new_device(kind, is_remote=is_remote))


def price_of(row: Row, order: Order, catalogue: Catalogue, discount_rate: float) -> Price:
    """The catalogue's, but for what the row gives. Upkeep keeps its proportion to the cost."""
    listed = sum((catalogue.prices[item] * n for item, n in order.items.items()), Price())
    cost_brl = _given(row, "cost_brl", listed.cost_brl)
    scaled = listed * (cost_brl / listed.cost_brl) if listed.cost_brl else listed
    if row["life_yr"] or not listed.cost_brl:
        life_yr = row["life_yr"] or listed.life_yr
        scaled = amortised(cost_brl, scaled.maintenance_brl_per_yr, life_yr, discount_rate)
    upkeep = _given(row, "maintenance_brl_per_yr", scaled.maintenance_brl_per_yr)
    return replace(scaled, cost_brl=cost_brl, maintenance_brl_per_yr=upkeep)


def _as_given(row: Row, device: Device) -> Device:
    can_choose = device.kind in (Kind.BREAKER, Kind.RECLOSER)
    recloses = (
        _given(row, "is_reclosing", device.is_reclosing) if can_choose else device.is_reclosing
    )
    return replace(device, switch_h=_given(row, "switch_h", device.switch_h), is_reclosing=recloses)


def _items(device: Device) -> dict[str, float]:
    return dict.fromkeys(device_items(device.kind, is_remote=device.is_remote), 1.0)


def _kind(row: Row) -> int:
    return KIND_NAMES.index(_word(row, "kind", DEVICE_KINDS))


def _given(row: Row, column: str, default: Any) -> Any:
    return default if row[column] is None else row[column]


def _word(row: Row, column: str, spellings: Mapping[str, str], default: str | None = None) -> str:
    text = row[column] or default
    if name := spellings.get(fold(text or "")):
        return name
    found = f"{text!r} is unknown" if text else "it is empty"
    raise Refusal(column, found, f"Use {', '.join(dict.fromkeys(spellings.values()))}.")
