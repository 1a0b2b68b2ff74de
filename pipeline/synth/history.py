"""A feeder's outages as a utility records them: restoration steps and a switching log."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from engine.arrays import Indices
from engine.network.blocks import sum_below
from pipeline.synth.events import HOUR_S, Events, Origin, draw_events
from pipeline.synth.names import Names, pick
from pipeline.synth.rates import REMOTE_SWITCH_H
from pipeline.synth.restoration import NONE, Moment, Restorer, Script, Step, open_and_close
from pipeline.synth.spec import Spec, Stream
from pipeline.synth.utility import SyntheticFeeder

UTC_OFFSET_S = -3 * HOUR_S
_OPENING_LEAD_S = 30
_LOCATED_SHARE = 0.85
_NOTIFIED_SHARE = 0.9
# Four equally likely causes for each origin, in the words of Brazilian outage records.
_CAUSES = {
    Origin.FAULT: ("Árvore ou vegetação", "Falha de material", "Abalroamento", "Condutor partido"),
    Origin.STORM: ("Vento", "Vento", "Árvore ou vegetação", "Descarga atmosférica"),
    Origin.TEMPORARY: ("Descarga atmosférica", "Animais", "Não identificada", "Não identificada"),
    Origin.PLANNED: ("Manutenção preventiva",) * 3 + ("Obra de melhoria",),
    Origin.EXTERNAL: ("Falha na transmissão",) * 4,
    Origin.TRANSFORMER: ("Transformador avariado",) * 3 + ("Sobrecarga",),
    Origin.CIRCUIT: ("Árvore ou vegetação", "Falha de conexão", "Falha de conexão", "Sobrecarga"),
    Origin.SERVICE: ("Ramal de ligação",) * 4,
}
_CAUSE_NAMES = pa.array([cause for origin in Origin for cause in _CAUSES[origin]])


def feeder_history(spec: Spec, feeder: SyntheticFeeder, names: Names) -> dict[str, pa.Table]:
    """The feeder's rows of `outages` and `switching`."""
    events = draw_events(spec, feeder)
    rng = spec.random(Stream.RECORDS, feeder.index)
    count, origin = len(events.origin), events.origin
    outage_id = names.numbered("OC", np.arange(1, count + 1))
    after_h = [np.zeros(count), np.full(count, REMOTE_SWITCH_H), events.manual_h, events.end_h]
    moment_s = events.start_s + np.rint(np.array(after_h) * HOUR_S).astype(np.int64)
    scripts, script_index = _scripts(feeder, events)

    event, (block, load, until) = _expand([steps for steps, _ in scripts], script_index, 3)
    customers = feeder.layout.loads.customers
    below = sum_below(feeder.blocks.parent_index, feeder.blocks.total(feeder.network.customers))
    affected = np.where(block == NONE, customers[load], below[block]).astype(np.int64)
    is_single = origin[event] == Origin.SERVICE.value
    customer = (customers.cumsum() - customers)[load] + rng.integers(customers[load])

    is_planned = origin == Origin.PLANNED.value
    is_sought = ~is_planned & (origin != Origin.EXTERNAL.value)
    is_located = is_sought & (rng.random(count) < _LOCATED_SHARE)
    locate_share = feeder.network.locate_h / feeder.manual_switch_h * rng.uniform(0.8, 1.2, count)
    located_s = events.start_s + (events.manual_h * locate_share * HOUR_S).astype(np.int64)
    outages = {
        "outage_id": outage_id.take(event),
        "feeder_id": names.repeated(len(event)),
        "start": _instants(events.start_s[event]),
        "end": _instants(moment_s[until, event]),
        "located": pick(_instants(located_s), np.where(is_located[event], event, NONE)),
        "device_id": pick(names.blocks, block),
        "load_id": pick(names.loads, load),
        "customer_id": names.customers(np.where(is_single, customer, NONE)),
        "customers": np.where(is_single, 1, affected),
        "is_planned": is_planned[event],
        "level": pc.if_else(origin[event] >= Origin.CIRCUIT.value, "LV", "MV"),
        "exclusion": events.exclusion[event],
        "cause": _CAUSE_NAMES.take((4 * origin + rng.integers(4, size=count))[event]),
        "is_notified": (is_planned & (rng.random(count) < _NOTIFIED_SHARE))[event],
    }

    is_logged = (origin != Origin.EXTERNAL.value) & (rng.random(count) < spec.logged_share)
    logged = np.flatnonzero(is_logged)
    row, (block, tie, is_opening, moment) = _expand(
        [operations for _, operations in scripts], script_index[logged], 4
    )
    lead_s = _OPENING_LEAD_S * is_opening * (moment != Moment.START.value)
    switching = {
        "outage_id": outage_id.take(logged[row]),
        "device_id": pc.coalesce(pick(names.blocks, block), pick(names.ties, tie)),
        "action": pc.if_else(is_opening == 1, "open", "close"),
        "time": _instants(moment_s[moment, logged[row]] - lead_s),
    }
    return {"outages": pa.table(outages), "switching": pa.table(switching)}


def on_local_clock(table: pa.Table) -> pa.Table:
    """The table with its instants as the utility's clocks showed them, with no zone."""
    for position, field in enumerate(table.schema):
        if pa.types.is_timestamp(field.type):
            utc_s = table[position].cast(pa.timestamp("s", "UTC")).cast(pa.int64())
            local = pc.add(utc_s, UTC_OFFSET_S).cast(pa.timestamp("s"))
            table = table.set_column(position, field.name, local)
    return table


def _scripts(feeder: SyntheticFeeder, events: Events) -> tuple[list[Script], Indices]:
    """The distinct scripts, and which of them each event follows."""
    restorer = Restorer(feeder)
    origins = np.where(events.origin == Origin.STORM.value, Origin.FAULT.value, events.origin)
    keys, script_index = np.unique(events.place_index * len(Origin) + origins, return_inverse=True)
    scripts: list[Script] = []
    for key in keys.tolist():
        place, origin = divmod(key, len(Origin))
        if origin == Origin.FAULT:
            scripts.append(restorer.script(place))
        elif origin < Origin.TRANSFORMER:
            scripts.append(open_and_close(place))
        else:
            scripts.append(([Step(NONE, place, Moment.END)], []))
    return scripts, script_index


def _expand(
    scripts: Sequence[Sequence[tuple[int, ...]]], script_index: Indices, width: int
) -> tuple[Indices, Indices]:
    """For every line of every event's script: the event, and the line's `width` fields."""
    lines = np.array([line for script in scripts for line in script], np.int64).reshape(-1, width)
    lengths = np.array([len(script) for script in scripts], np.int64)
    counts = lengths[script_index]
    event = np.repeat(np.arange(len(counts)), counts)
    shift = lengths.cumsum()[script_index] - counts.cumsum()
    return event, lines[np.arange(len(event)) + shift[event]].T


def _instants(local_s: Indices) -> pa.Array:
    return pa.array(local_s - UTC_OFFSET_S, pa.timestamp("s", "UTC"))
