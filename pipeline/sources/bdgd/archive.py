"""Finding the geodatabase in a folder or archive, however it is nested or named."""

import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from pipeline.problems import InputError, Problem
from pipeline.sources.size_limits import refuse_oversized

_CATALOGUE = "a00000001.gdbtable"  # Every file geodatabase has it.
_SQLITE = b"SQLite format 3\0"
_MAX_NESTING = 3
_BAD_ZIP = (zipfile.BadZipFile, zlib.error, EOFError)
_WHAT_TO_GIVE = "Give the utility's BDGD as ANEEL publishes it (.gdb.zip), a .gdb or a .gpkg."


def damaged(place: Path | str, reason: object) -> InputError:
    found = f"it is damaged or incomplete ({str(reason).rstrip('. ')})"
    return InputError(Problem(place, found, "Download or copy it again."))


@dataclass(frozen=True)
class Location:
    """What GDAL should open; and the zip and folder in it, if it is read in place."""

    source: str
    is_geopackage: bool = False
    archive: Path | None = None
    folder: str = ""

    def verify(self, shown: Path, file_prefixes: Sequence[str]) -> None:
        """Check these files of the zip against their checksums."""
        if self.archive is None:
            return
        prefixes = tuple(f"{self.folder}/{prefix}" for prefix in file_prefixes)
        try:
            with zipfile.ZipFile(self.archive) as archive:
                for name in (name for name in archive.namelist() if name.startswith(prefixes)):
                    with archive.open(name) as member:
                        while member.read(1 << 20):
                            pass
        except _BAD_ZIP as error:
            raise damaged(shown, error) from None


def locate(path: Path, scratch: Path) -> Location:
    """Only archives that it cannot read in place are unpacked."""
    try:
        return _in_folder(path, scratch) if path.is_dir() else _in_file(path, path, scratch, 0)
    except PermissionError as error:
        found = f"{error.filename} cannot be read"
        raise InputError(Problem(path, found, "Check its permissions.")) from None
    except _BAD_ZIP as error:
        raise damaged(path, error) from None
    except NotImplementedError as error:
        raise InputError(Problem(path, str(error), "Unpack it, and give the .gdb.")) from None


def _in_folder(path: Path, scratch: Path) -> Location:
    found = sorted(file.parent for file in path.rglob(_CATALOGUE))
    folder = path if path in found else found[_only(path, [f.name for f in found])]
    if folder.suffix.lower() != ".gdb":  # GDAL knows a geodatabase by its suffix.
        folder = Path(shutil.copytree(folder, Path(tempfile.mkdtemp(dir=scratch)) / "bdgd.gdb"))
    return Location(str(folder))


def _in_file(file: Path, shown: Path, scratch: Path, depth: int) -> Location:
    # Told by content: GDAL would open any format under these names, even one that links elsewhere.
    with file.open("rb") as stream:
        start = stream.read(len(_SQLITE))
    if start == _SQLITE:
        return Location(str(file), is_geopackage=True)
    if not start.startswith(b"PK") or depth == _MAX_NESTING:
        raise InputError(Problem(shown, "this is not a geodatabase", _WHAT_TO_GIVE))
    refuse_oversized(file)
    with zipfile.ZipFile(file) as archive:
        members = {
            PurePosixPath(member.filename.replace("\\", "/")): member
            for member in archive.infolist()
            if not member.is_dir() and "__MACOSX" not in member.filename
        }
        if any(member.flag_bits & 1 for member in members.values()):
            raise InputError(Problem(shown, "it has a password", "Unpack it, and give the .gdb."))
        folders = [name.parent for name in members if name.name.lower() == _CATALOGUE]
        if not folders:
            inner = [name for name in members if name.suffix.lower() in (".gpkg", ".zip")]
            name = inner[_only(shown, [str(name) for name in inner])]
            target = Path(tempfile.mkdtemp(dir=scratch)) / f"bdgd{name.suffix.lower()}"
            _unpack(archive, members[name], target)
            return _in_file(target, shown, scratch, depth + 1)

        folder = folders[_only(shown, [str(name) for name in folders])]
        files = {name.name: member for name, member in members.items() if name.parent == folder}
        if _is_readable_in_place(file, folder, list(files.values())):
            source = f"/vsizip/{{{file.as_posix()}}}/{folder}"
            return Location(source, archive=file, folder=str(folder))
        target = Path(tempfile.mkdtemp(".gdb", dir=scratch))
        for file_name, member in files.items():
            if file_name.replace(".", "").replace("_", "").isalnum():
                _unpack(archive, member, target / file_name.lower())
        return Location(str(target))


def _is_readable_in_place(
    file: Path, folder: PurePosixPath, members: list[zipfile.ZipInfo]
) -> bool:
    return (
        folder.suffix.lower() == ".gdb"
        and not set("{}") & set(str(file))
        and all(
            member.filename.isascii()
            and member.filename.startswith(f"{folder}/")
            and member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
            for member in members
        )
    )


def _unpack(archive: zipfile.ZipFile, member: zipfile.ZipInfo, target: Path) -> None:
    with archive.open(member) as packed, target.open("wb") as unpacked:
        shutil.copyfileobj(packed, unpacked, 1 << 22)


def _only(place: Path, names: Sequence[str]) -> int:
    if not names:
        raise InputError(Problem(place, "it holds no geodatabase", _WHAT_TO_GIVE))
    if len(names) > 1:
        found = f"it holds {len(names)} geodatabases or archives ({', '.join(names[:5])})"
        raise InputError(Problem(place, found, "Unpack it, and give one of them."))
    return 0
