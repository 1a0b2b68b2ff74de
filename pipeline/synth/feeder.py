"""One synthetic feeder: its spans, devices and loads."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Flags, Floats, Indices
from engine.network.model import Kind
from pipeline.synth.routes import Route, lay_route
from pipeline.synth.spec import Spec, Stream, apportion

SPANS_PER_SITE = 10
CATEGORIES = ("residential", "commercial", "industrial", "rural")
_KW_PER_CUSTOMER = np.array([0.3, 0.9, 60.0, 0.5])
_INDUSTRIAL = CATEGORIES.index("industrial")
_REMOTE_SHARE = {Kind.BREAKER: 1.0, Kind.RECLOSER: 0.8, Kind.SWITCH: 0.12}
_MOST_FUSES_IN_SERIES = 2
_MOST_RECLOSERS_IN_SERIES = 2


@dataclass(frozen=True)
class Area:
    """What sets urban feeders apart from rural ones. The figures are invented, not measured."""

    is_urban: bool
    span_km: float
    relative_spans: float
    relative_customers: float
    category_shares: tuple[float, float, float, float]
    switch_share: float
    recloser_share: float
    tie_share: float
    faults_per_km_yr: float
    manual_switch_h: float
    repair_after_switching_h: float


URBAN = Area(
    is_urban=True,
    span_km=0.04,
    relative_spans=1.0,
    relative_customers=1.0,
    category_shares=(0.81, 0.15, 0.04, 0.0),
    switch_share=0.7,
    recloser_share=0.06,
    tie_share=0.9,
    faults_per_km_yr=0.65,
    manual_switch_h=1.2,
    repair_after_switching_h=2.2,
)
RURAL = Area(
    is_urban=False,
    span_km=0.11,
    relative_spans=1.8,
    relative_customers=0.35,
    category_shares=(0.2, 0.03, 0.02, 0.75),
    switch_share=0.45,
    recloser_share=0.12,
    tie_share=0.45,
    faults_per_km_yr=0.28,
    manual_switch_h=1.7,
    repair_after_switching_h=3.0,
)


@dataclass(frozen=True)
class Loads:
    """A feeder's load points. An industrial one is a single medium-voltage customer."""

    element_index: Indices
    customers: Indices
    average_kw: Floats
    category_index: Indices

    @property
    def has_transformer(self) -> Flags:
        return self.category_index != _INDUSTRIAL


@dataclass(frozen=True)
class Layout:
    """A feeder's n elements in preorder, numbered as in `Network`, and its s sites.

    Attributes
    ----------
    xy_km : (n, 2) array
        Each element's downstream node, east and north of the substation.
    site_element_index, site_fuses : (s,) array
        The element that ends at each site, and the number of fuses on the way there.
    """

    area: Area
    route: Route
    parent_index: Indices
    kind: Indices
    length_km: Floats
    is_remote: Flags
    xy_km: Floats
    site_element_index: Indices
    site_fuses: Indices
    loads: Loads


def lay_feeder(
    spec: Spec, index: int, area: Area, spans: int, customers: int, sector_rad: tuple[float, float]
) -> Layout:
    """A feeder with exactly this many spans and customers."""
    rng = spec.random(Stream.SHAPE, index)
    sites = max(round(spans / SPANS_PER_SITE), min(spans, 3))
    route = lay_route(rng, sites, spans * area.span_km * rng.uniform(0.8, 1.2), sector_rad)
    device, site_fuses = _choose_devices(rng, route.parent_index, area)

    # Each stretch is its device, if it has one, and then its spans.
    site_spans = apportion(spans, route.stretch_km)
    has_device = device != Kind.LINE.value
    last = np.cumsum(site_spans + has_device)
    first = last - site_spans - has_device + 1
    site = np.repeat(np.arange(sites), site_spans + has_device)
    parent_index = np.arange(-1, last[-1])
    parent_index[first[1:]] = last[route.parent_index[1:]]
    kind = np.full(len(parent_index), Kind.LINE.value)
    kind[0], kind[first] = Kind.BREAKER, device

    along = 1 - (last[site] - np.arange(1, len(kind))) / site_spans[site]
    step_km = (route.xy_km - route.from_xy_km)[site]
    bend = rng.normal(0, 0.08, sites)[site] * np.sin(np.pi * along)
    xy_km = route.from_xy_km[site] + along[:, None] * step_km
    xy_km = np.vstack([np.zeros(2), xy_km + bend[:, None] * step_km[:, ::-1] * (-1, 1)])
    span_km = np.linalg.norm(xy_km - xy_km[parent_index], axis=1).round(4).clip(min=0.001)

    remote_share = np.array([_REMOTE_SHARE.get(each, 0.0) for each in Kind])
    return Layout(
        area,
        route,
        parent_index,
        kind,
        length_km=np.where(kind == Kind.LINE.value, span_km, 0.0),
        is_remote=rng.random(len(kind)) < remote_share[kind],
        xy_km=xy_km,
        site_element_index=last,
        site_fuses=site_fuses,
        loads=_place_loads(spec.random(Stream.LOADS, index), last, customers, area),
    )


def _choose_devices(
    rng: np.random.Generator, parent_index: Indices, area: Area
) -> tuple[Indices, Indices]:
    """The device at the start of each stretch (LINE for none), and the fuses down to each site."""
    sites, parents = len(parent_index), parent_index.tolist()
    below, main_child = [1] * sites, [0] * sites
    for site in range(sites - 1, 0, -1):
        above = parents[site]
        below[above] += below[site]
        if not main_child[above] or below[site] >= below[main_child[above]]:
            main_child[above] = site

    trunk_sites = np.clip(sites / 5, 2, 25)  # A branch that feeds this many is trunk, not lateral.
    device, is_trunk = [Kind.BREAKER] * sites, [True] * sites
    fuses, reclosers = [0] * sites, [0] * sites
    for site in range(1, sites):
        above = parents[site]
        goes_on = main_child[above] == site
        is_trunk[site] = is_trunk[above] and (goes_on or below[site] >= trunk_sites)
        if is_trunk[site]:
            is_worth_reclosing = trunk_sites / 2 <= below[site] <= 0.75 * sites
            may_reclose = is_worth_reclosing and reclosers[above] < _MOST_RECLOSERS_IN_SERIES
            device[site] = _trunk_device(rng, area, may_reclose, reclosers[above] > 0)
        else:
            may_fuse = not goes_on and fuses[above] < _MOST_FUSES_IN_SERIES
            device[site] = _lateral_device(rng, area, may_fuse, below[site])
        fuses[site] = fuses[above] + (device[site] >= Kind.FUSE)
        reclosers[site] = reclosers[above] + (device[site] == Kind.RECLOSER)
    return np.array(device, np.int64), np.array(fuses)


def _trunk_device(
    rng: np.random.Generator, area: Area, may_reclose: bool, is_below_recloser: bool
) -> Kind:
    if may_reclose and rng.random() < area.recloser_share:
        return Kind.RECLOSER
    if rng.random() >= area.switch_share:
        return Kind.LINE
    return Kind.SECTIONALIZER if is_below_recloser and rng.random() < 0.12 else Kind.SWITCH


def _lateral_device(rng: np.random.Generator, area: Area, may_fuse: bool, sites: int) -> Kind:
    if may_fuse and rng.random() < 0.92:
        recloses = not area.is_urban and sites > 4 and rng.random() < 0.15
        return Kind.RECLOSING_FUSE if recloses else Kind.FUSE
    return Kind.SWITCH if rng.random() < 0.22 else Kind.LINE


def _place_loads(
    rng: np.random.Generator, site_element_index: Indices, total: int, area: Area
) -> Loads:
    count = min(len(site_element_index), total)
    element_index = np.sort(rng.choice(site_element_index, count, replace=False))
    category = rng.choice(len(CATEGORIES), count, p=area.category_shares)
    if (category == _INDUSTRIAL).all():
        category[0] = CATEGORIES.index("residential")
    is_shared = category != _INDUSTRIAL
    weights = rng.lognormal(0, 0.6, count) * np.where(category == CATEGORIES.index("rural"), 0.3, 1)
    customers = np.ones(count, np.int64)
    customers[is_shared] = apportion(total - int((~is_shared).sum()), weights[is_shared])
    average_kw = customers * _KW_PER_CUSTOMER[category] * rng.lognormal(0, 0.25, count)
    return Loads(element_index, customers, average_kw.round(2), category)
