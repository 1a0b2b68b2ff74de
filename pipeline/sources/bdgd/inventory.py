"""What a BDGD lacks, and what is assumed in its place."""

from pipeline.sources.bdgd import layers, trail
from pipeline.sources.bdgd.geodatabase import Geodatabase
from pipeline.sources.bdgd.trail import Trail

_NO_LAYER = {
    layers.DEVICES: (trail.MISSING_LAYER, "feeders have no switches or protection"),
    layers.TRANSFORMERS: (trail.MISSING_LAYER, "no low-voltage customer can be placed"),
    layers.LOW_VOLTAGE: (trail.MISSING_LAYER, "there are no low-voltage customers"),
    layers.MEDIUM_VOLTAGE: (trail.EMPTY_LAYER, "there are no medium-voltage customers"),
    layers.REGULATORS: (trail.EMPTY_LAYER, "there are no regulators"),
    layers.SUBSTATIONS: (trail.EMPTY_LAYER, "a substation is what stands beside a source"),
}
_NO_COLUMN = {
    "COD_ID": "its rows are numbered",
    "CTMT": "each row takes the feeder that it is connected to",
    "PAC_INI": "each feeder's source is inferred",
    "PAC": "its customers are placed by their poles",
    "COMP": "lengths come from the drawing",
    "TIP_UNID": "every device is a switch",
    "P_N_OPE": "every device is closed",
    "TLCD": "no device is remote",
    "CAP_ELO": "every fuse has a link",
    "SIT_ATIV": "every row is active",
    "CONJ": "conjuntos come from the other layers",
    "CLAS_SUB": "its customers are of category `other`",
}


def report_contents(gdb: Geodatabase, notes: Trail) -> None:
    for layer, (finding, effect) in _NO_LAYER.items():
        if layer not in gdb.stored:
            notes.note(finding, f"The layer is empty or absent, so {effect}.", layer=layer.name)
    for layer, stored in gdb.stored.items():
        lacking = [c for c in (*layer.text, *layer.numbers) if c not in stored.columns]
        for column in filter(_NO_COLUMN.__contains__, lacking):
            message = f"It has no column {column}, so {_NO_COLUMN[column]}."
            notes.note(trail.MISSING_COLUMN, message, layer=stored.name)
        if layer in (layers.LOW_VOLTAGE, layers.MEDIUM_VOLTAGE):
            groups = [layers.ENERGY] + ([] if gdb.has(layer, "DIC") else [layers.DIC, layers.FIC])
            for absent in ([c for c in group if c in lacking] for group in groups):
                if absent:
                    message = f"It lacks {', '.join(absent)}, which count as zero."
                    notes.note(trail.MISSING_COLUMN, message, layer=stored.name)
        ids = [c for c in stored.numeric if c.startswith(("COD_ID", "PAC", "UNI_TR", "CTMT"))]
        if ids:
            message = f"Ids stored as numbers have no leading zeros: {', '.join(sorted(ids))}."
            notes.note(trail.LOOSE_ID, message, layer=stored.name)

    if (name := gdb.name_of(layers.TRANSFORMERS)).upper() == "UNTRD":
        message = "The file has the older layout, whose DIC and FIC are annual."
        notes.note(trail.OLDER_LAYOUT, message, layer=name)
    if found := gdb.stored.get(layers.HIGH_VOLTAGE):
        message = f"Its {found.rows:,} rows are left out: they are on no feeder, nor in DEC or FEC."
        notes.note(trail.HIGH_VOLTAGE, message, layer=found.name)
