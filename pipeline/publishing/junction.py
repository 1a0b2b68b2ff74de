"""Windows junctions: links to a folder that need no privilege, and are redirected in one step."""

import ctypes
import struct
import sys
from pathlib import Path

_MOUNT_POINT_TAG = 0xA0000003
_FSCTL_SET_REPARSE_POINT = 0x000900A4
_GENERIC_WRITE = 0x40000000
_SHARE_EVERYTHING = 0x7
_OPEN_EXISTING = 3
_OPEN_THE_LINK_ITSELF = 0x00200000 | 0x02000000  # OPEN_REPARSE_POINT and BACKUP_SEMANTICS.


def mount_point_record(target: str) -> bytes:
    """A REPARSE_DATA_BUFFER that points to this absolute path."""
    substitute, shown = f"\\??\\{target}".encode("utf-16-le"), target.encode("utf-16-le")
    names = struct.pack("<4H", 0, len(substitute), len(substitute) + 2, len(shown))
    body = names + substitute + b"\0\0" + shown + b"\0\0"
    return struct.pack("<IHH", _MOUNT_POINT_TAG, len(body), 0) + body


def point_junction(link: Path, target: Path) -> None:
    """Make an empty folder, or an existing junction, lead to `target`."""
    if sys.platform != "win32":
        raise OSError("Junctions exist only on Windows.")
    from ctypes import wintypes

    kernel = ctypes.WinDLL("kernel32", use_last_error=True)
    kernel.CreateFileW.restype = wintypes.HANDLE
    opened = kernel.CreateFileW(
        str(link),
        _GENERIC_WRITE,
        _SHARE_EVERYTHING,
        None,
        _OPEN_EXISTING,
        _OPEN_THE_LINK_ITSELF,
        None,
    )
    if opened == wintypes.HANDLE(-1).value:
        raise ctypes.WinError(ctypes.get_last_error())
    handle, record = wintypes.HANDLE(opened), mount_point_record(str(target))
    try:
        returned = ctypes.byref(wintypes.DWORD())
        if not kernel.DeviceIoControl(
            handle, _FSCTL_SET_REPARSE_POINT, record, len(record), None, 0, returned, None
        ):
            raise ctypes.WinError(ctypes.get_last_error())
    finally:
        kernel.CloseHandle(handle)
