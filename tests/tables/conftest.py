import pytest

from krigflow.settings.tables import TableData


@pytest.fixture
def data_of(tmp_path):
    """Settings for a table, and perhaps a stations table, given as text."""

    def write(table, stations=None, **keys):
        for key, text in (("table", table), ("stations", stations)):
            if text is not None:
                keys[key] = str(tmp_path / f"{key}.csv")
                (tmp_path / f"{key}.csv").write_text(text, encoding="utf-8")
        return TableData(**{"crs": "local"} | keys)

    return write
