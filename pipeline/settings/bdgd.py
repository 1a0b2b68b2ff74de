"""Settings of the network models read from other programs' formats."""

from typing import Literal

from pydantic import Field

from pipeline.settings.section import Section

DeviceKind = Literal["switch", "breaker", "recloser", "sectionalizer", "fuse", "reclosing_fuse"]


class BdgdSettings(Section):
    """How a BDGD is read."""

    year: int | None = Field(None, ge=1900, le=2200)
    """The year of its DIC and FIC; by default from the BASE layer."""
    snap_m: float = Field(2.0, ge=0, le=100)
    """Ends this close touch, for ties and islands. 0 turns off every repair by geometry."""
    substation_radius_m: float = Field(20.0, ge=0)
    """An open device this close to a feeder's source is inside the substation, so not a tie."""
    reconnect_islands: bool = True
    """Whether an island is joined where geometry or a lone open device makes its supply evident."""
    device_kinds: dict[str, DeviceKind] = Field(default_factory=dict)
    """Kinds by TIP_UNID, over those of configs/bdgd_devices.csv: `{ 57 = "recloser" }`."""
    source_nodes: dict[str, str] = Field(default_factory=dict)
    """The source's PAC by feeder, in place of CTMT.PAC_INI."""


class OpenDssSettings(Section):
    """How an OpenDSS model is read."""

    rates: Literal["model", "settings"] = "model"
    """Whether fault rates and repair times are the model's, or those of `rates` in the settings."""
    temporary_faults: bool = False
    """Whether faults beyond `pctperm` count as temporary. RelCalc leaves them out."""
    length_unit: Literal["km", "m", "mi", "kft", "ft"] = "km"
    """The unit of a line's length where neither it nor its line code names one."""
    load_factor: float = Field(1.0, ge=0)
    """A load's mean demand over its kW."""
    coordinates_crs: str | None = None
    """The system of the bus coordinates, such as "EPSG:4326". Without it there is no map."""
