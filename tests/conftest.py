import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real downloads, which is not part of the repository."""
    folder = Path(os.environ.get("METAOPT_TEST_DATA") or Path(__file__).parents[2] / "shared" / "data")
    if not folder.is_dir():
        pytest.skip("the folder of real data files is absent")
    return folder
