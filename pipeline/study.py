"""A study: where its inputs are, and its settings."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from pipeline.problems import InputError, Problem
from pipeline.settings import Settings
from pipeline.settings.load import load_settings

NETWORK_SUFFIXES = (".gdb", ".zip", ".gpkg", ".dss")
_BDGD_SUFFIXES = (".gdb", ".gdb.zip", ".gpkg")
_REMEDY = (
    "Give a study.toml, a folder of tables, a BDGD (.gdb, .gdb.zip, .gpkg) or an OpenDSS .dss "
    "file; `religa init DIR` starts a study."
)


@dataclass(frozen=True)
class Study:
    """A study.

    Attributes
    ----------
    folder
        Where its tables are looked for; None when the study is just a network file.
    network_file
        The BDGD or OpenDSS model, if there is one.
    """

    path: Path
    folder: Path | None
    network_file: Path | None
    settings: Settings

    @property
    def name(self) -> str:
        name = self.settings.name or (self.folder or self.path).name.partition(".gdb")[0]
        is_unlabelled = self.settings.is_synthetic and "synthetic" not in name.lower()
        return f"{name} (synthetic)" if is_unlabelled else name

    def resolve(self, path: str) -> Path:
        """A path from the settings: relative to the study's folder, else to the working one."""
        return (self.folder or Path.cwd()) / Path(path).expanduser()


def open_study(path: Path | str, overrides: Iterable[str] = ()) -> Study:
    """Open a study.toml, a folder of tables or a network file, with `key=value` overrides."""
    path = Path(path).expanduser().resolve()
    if not path.exists():
        raise InputError(Problem(path, "there is no such file or folder", _REMEDY))
    if path.suffix.lower() in NETWORK_SUFFIXES:
        return Study(path, None, path, load_settings(Settings, None, overrides))
    if not path.is_dir() and path.suffix.lower() != ".toml":
        raise InputError(Problem(path, "this is not a study", _REMEDY))

    folder, file = (path, path / "study.toml") if path.is_dir() else (path.parent, path)
    settings = load_settings(Settings, file if file.exists() else None, overrides)
    network_file = folder / Path(settings.network).expanduser() if settings.network else None
    if network_file and not network_file.exists():
        place = f"{file}, setting network"
        raise InputError(Problem(place, f"{network_file} does not exist", "Correct the path."))
    return Study(path, folder, network_file or _lone_bdgd(folder, settings), settings)


def _lone_bdgd(folder: Path, settings: Settings) -> Path | None:
    """The folder's BDGD, unless the study has branches of its own."""
    found = [p for p in sorted(folder.iterdir()) if p.name.lower().endswith(_BDGD_SUFFIXES)]
    if not found:
        return None
    from pipeline.sources.files import find_file, is_header_only, source_of
    from pipeline.tables.network import BRANCHES

    source, branches = source_of(BRANCHES, settings), find_file(folder, BRANCHES)
    if source.file or source.is_database or (branches and not is_header_only(branches)):
        return None
    if len(found) > 1:
        names = " and ".join(path.name for path in found)
        remedy = "Say which is the network: set `network` in study.toml."
        raise InputError(Problem(folder, f"it holds {names}", remedy))
    return found[0]
