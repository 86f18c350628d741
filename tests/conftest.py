import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def external():
    """The folder of data that may not be redistributed."""
    folder = os.environ.get("KRIGFLOW_DATA")
    if not folder:
        pytest.skip("KRIGFLOW_DATA is not set")
    return Path(folder).resolve()
