import zlib

import pytest

from tests.bdgd.utility import Utility, read

FORMS = [(form, is_older) for form in ("gdb", "zip", "gpkg") for is_older in (False, True)]


@pytest.fixture
def utility():
    return Utility()


@pytest.fixture
def outcome_of(tmp_path, request):
    """Write and read a utility. The tests share out the formats and layouts among them."""
    form, is_older = FORMS[zlib.crc32(request.node.name.encode()) % len(FORMS)]

    def call(utility, *settings, **options):
        folder = tmp_path / str(len(list(tmp_path.iterdir())))
        folder.mkdir()
        options = {"form": form, "is_older": is_older} | options
        return read(utility.write(folder, **options), *settings)

    return call
