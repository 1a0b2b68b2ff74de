"""Which branches and loads share an estimate, and the evidence behind it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from engine.arrays import Indices
from engine.uncertainty.evidence import Evidence
from pipeline.feeder_rows import Feeder, Rows, is_of_feeders
from pipeline.quality import Finding
from pipeline.run import Run
from pipeline.tables.calibration import BRANCH_RATES, LOAD_SHARES, RATE_EVIDENCE
from pipeline.tables.network import NETWORK_BRANCHES
from pipeline.tables.records import EVIDENCE
from pipeline.tables.uncertainty import GROUP_EVIDENCE

# A local share that calibration did not fit is that of the load's own transformer.
UNFITTED_LOCAL_GROUP = "transformer"
HOW_TO_GIVE_EVIDENCE = (
    "Add an outage history, or an `evidence` table with the failures behind each rate_group."
)

NO_EVIDENCE = Finding("warning", "group_without_evidence", "evidence", HOW_TO_GIVE_EVIDENCE)
UNUSED_EVIDENCE = Finding(
    "warning", "evidence_unused", "evidence", "Spell it as in `branch_rates.rate_group`."
)
NO_SPREAD = Finding(
    "info", "repair_cv_assumed", "evidence", "Give repair_cv, or set uncertainty.repair_cv."
)
_KEYS = ["feeder_id", "rate_group"]


@dataclass(frozen=True)
class FeederGroups:
    """A feeder's G groups. The same name in another feeder is the same estimate.

    Attributes
    ----------
    element_index, load_index
        The group of each row of `network_branches`, and of each load's local share.
    """

    names: list[str]
    element_index: Indices
    load_index: Indices
    evidence: Evidence

    @property
    def count(self) -> int:
        return len(self.names)


def feeder_groups(feeder: Feeder) -> FeederGroups:
    """The feeder must hold BRANCH_RATES, LOAD_SHARES and GROUP_EVIDENCE."""
    rows = feeder[GROUP_EVIDENCE]
    names = rows["rate_group"].tolist()
    position = {name: index for index, name in enumerate(names)}

    def positions(groups: NDArray[Any], default: str) -> Indices:
        return np.array([position[name or default] for name in groups], np.int64)

    return FeederGroups(
        names,
        positions(feeder[BRANCH_RATES]["rate_group"], ""),
        positions(feeder[LOAD_SHARES]["rate_group"], UNFITTED_LOCAL_GROUP),
        evidence_of(rows),
    )


def evidence_of(rows: Rows | pd.DataFrame) -> Evidence:
    """From any rows that have the evidence columns."""
    columns = ("failures", "repairs", "repair_cv", "is_effective")
    return Evidence(*(np.asarray(rows[name]) for name in columns))


def write_group_evidence(run: Run) -> bool:
    """Write GROUP_EVIDENCE, once in a run, and say whether any group has evidence."""
    if GROUP_EVIDENCE not in run.row_counts:
        groups = _with_evidence(run, _groups_in_use(run))
        run.write(GROUP_EVIDENCE, groups[GROUP_EVIDENCE.schema.names])
    return bool(np.isfinite(run.read(GROUP_EVIDENCE)["failures"].to_numpy()).any())


def _groups_in_use(run: Run) -> pd.DataFrame:
    """Each feeder's groups, with the faults a year that they stand for."""
    rates, shares = run.read(BRANCH_RATES), run.read(LOAD_SHARES)
    branch_faults = pc.add(rates["failure_rate_per_yr"], rates["temporary_rate_per_yr"])
    local_group = shares["rate_group"].fill_null(UNFITTED_LOCAL_GROUP)
    members = pa.concat_tables(
        pa.table([table["feeder_id"], group, faults], [*_KEYS, "faults"])
        for table, group, faults in (
            (rates, rates["rate_group"].fill_null(""), branch_faults),
            (shares, local_group, shares["local_fic"]),
        )
    )
    groups = members.group_by(_KEYS).aggregate([("faults", "max")])
    groups = groups.filter(is_of_feeders(groups, run.live_feeder_ids))
    return groups.sort_by([(key, "ascending") for key in _KEYS]).to_pandas()


def _with_evidence(run: Run, groups: pd.DataFrame) -> pd.DataFrame:
    groups = groups.merge(run.read(RATE_EVIDENCE).to_pandas(), on=_KEYS, how="left")
    given = run.read(EVIDENCE).to_pandas().set_index("rate_group")
    own = given.reindex(groups["rate_group"]).reset_index(drop=True)
    is_given = own["failures"].notna()
    groups["is_effective"] = ~is_given
    groups["failures"] = own["failures"].fillna(groups["failures"])
    groups["repairs"] = own["failures"].fillna(groups["repairs"]).fillna(groups["failures"])
    groups["repair_cv"] = groups["repair_cv"].mask(is_given, own["repair_cv"])
    _flag_gaps(run, groups, given)
    unknown = {"failures": np.inf, "repairs": np.inf}
    return groups.fillna(unknown | {"repair_cv": run.settings.uncertainty.repair_cv})


def _flag_gaps(run: Run, groups: pd.DataFrame, given: pd.DataFrame) -> None:
    is_used = given.index.isin(groups.loc[~groups["is_effective"], "rate_group"].unique())
    if run.selection.is_everything and not is_used.all():
        unused = given.index[~is_used]
        named = unused.isin(run.read(NETWORK_BRANCHES)["rate_group"].unique().to_pylist())
        messages = np.where(
            named,
            "Calibration refitted this group's branches, or their feeders failed: it was not used.",
            "No branch is in this group, so its evidence was not used.",
        )
        run.flag(UNUSED_EVIDENCE.rows(messages.tolist(), element_id=unused))
    if len(unspread := given.index[is_used & given["repair_cv"].isna()]):
        message = f"It gives no repair_cv; {run.settings.uncertainty.repair_cv:g} was taken."
        run.flag(NO_SPREAD.rows(message, element_id=unspread))
    if groups["failures"].notna().any():
        bare = groups[groups["failures"].isna() & (groups["faults_max"] > 0)]
        message = "This group's rate and repair time are taken as exact: intervals are too narrow."
        run.flag(
            NO_EVIDENCE.rows(message, feeder_id=bare["feeder_id"], element_id=bare["rate_group"])
        )
