"""The spellings that planners use, in English and Portuguese, each by its folded form."""

from dataclasses import replace

from engine.network.model import KIND_NAMES, Kind
from pipeline.sources.names import fold, value_names
from pipeline.tables.network import CANDIDATES, KIND

_ACTIONS = {
    "insert": "add install new insert_device add_device inserir instalar inserção",
    "replace": "swap change upgrade replace_device substituir trocar substituição",
    "move": "relocate move_device mover realocar remanejar",
    "remove": "delete remove_device remove_tie remover retirar",
    "automate": "automation automate_switch remote automatizar automação telecomandar",
    "tie": "add_tie new_tie insert_tie interligar interligação",
    "reconductor": "reconductoring reconductor_block recondutorar recondutoramento",
    "reconductor_span": "reconductor_line recondutorar_trecho",
}

ACTIONS = {fold(word): name for name, more in _ACTIONS.items() for word in (name, *more.split())}
DEVICE_KINDS = value_names(replace(KIND, choices=KIND_NAMES[Kind.SWITCH :]))
ENDS = value_names(CANDIDATES.column("end")) | {"up": "upstream", "down": "downstream"}


def spoken(name: str) -> str:
    return name.replace("_", " ")
