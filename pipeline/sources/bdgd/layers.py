"""The layers and columns that are read, under their names in either layout. No other is read."""

from dataclasses import dataclass

MONTHS = range(1, 13)
ENERGY, DIC, FIC = (tuple(f"{name}_{m:02}" for m in MONTHS) for name in ("ENE", "DIC", "FIC"))
OTHER_NAMES = {
    "COD_ID": ("COD_ID_ENCR",),
    "NOME": ("NOM",),
    "PAC_INI": ("PAC",),
    "UNI_TR_MT": ("UNI_TR_D",),
}


@dataclass(frozen=True)
class Layer:
    """A layer: its names, best first, and its columns.

    Attributes
    ----------
    required
        Text without which its rows are of no use.
    text, numbers
        Read as empty if absent.
    """

    names: tuple[str, ...]
    required: tuple[str, ...] = ()
    text: tuple[str, ...] = ()
    numbers: tuple[str, ...] = ()
    has_geometry: bool = False

    @property
    def name(self) -> str:
        return self.names[0]


_ENDS = ("PAC_1", "PAC_2")
_UNIT = ("COD_ID", "CTMT", "SIT_ATIV")
_CUSTOMER = (*_UNIT, "CONJ", "ARE_LOC", "CLAS_SUB")
_MEASURES = (*ENERGY, *DIC, *FIC, "DIC", "FIC")

BASE = Layer(("BASE",), text=("DAT_INC", "DAT_FNL"))
FEEDERS = Layer(("CTMT",), ("COD_ID",), ("NOME", "SUB", "PAC_INI"), ENERGY)
SUBSTATIONS = Layer(("SUB",), text=("COD_ID",), has_geometry=True)
SPANS = Layer(
    ("SSDMT",), (*_ENDS, "CTMT"), ("COD_ID", "CONJ", "PN_CON_1", "PN_CON_2"), ("COMP",), True
)
DEVICES = Layer(
    ("UNSEMT",), _ENDS, (*_UNIT, "TIP_UNID", "P_N_OPE", "TLCD", "CAP_ELO"), has_geometry=True
)
REGULATORS = Layer(("UNREMT",), _ENDS, _UNIT, has_geometry=True)
CAPACITORS = Layer(("UNCRMT",), text=_ENDS)
TRANSFORMERS = Layer(
    ("UNTRMT", "UNTRD"), ("COD_ID",), (*_ENDS, "CTMT", "SIT_ATIV", "CONJ"), has_geometry=True
)
LOW_VOLTAGE = Layer(("UCBT_tab", "UCBT"), ("UNI_TR_MT",), _CUSTOMER, _MEASURES)
MEDIUM_VOLTAGE = Layer(("UCMT_tab", "UCMT"), (), (*_CUSTOMER, "PAC", "PN_CON"), _MEASURES)
HIGH_VOLTAGE = Layer(("UCAT_tab", "UCAT"))

ESSENTIAL = (FEEDERS, SPANS)
ALL = (
    *(BASE, FEEDERS, SUBSTATIONS, SPANS, DEVICES, REGULATORS, CAPACITORS, TRANSFORMERS),
    *(LOW_VOLTAGE, MEDIUM_VOLTAGE, HIGH_VOLTAGE),
)


def is_active(status: str) -> bool:
    """Of SIT_ATIV. Only a row that says so is inactive."""
    return not status.startswith(("DS", "DES", "IN"))
