import pytest

from gridhouse.pipelines.nightly.config import read_config
from gridhouse.pipelines.nightly.sources import save_options, with_saved_options
from gridhouse.warehouse import GridhouseError

OWN = '# Our inboxes.\n[[inbox]]\nfolder = "in"\nkind = "readings"\nsource = "east scada"\nrate = 1\n'


def test_saved_options_serve_commands_and_inboxes_and_the_file_keeps_its_text(write):
    config, channels = write("gridhouse.toml", OWN), write("maps/east.csv", "")
    save_options("east scada", "readings", {"timezone": "Asia/Tokyo"}, config)
    given = {"rename": ['Flow "A"=p_mw'], "rate": 0.0, "channels": channels}
    unsaved = {"start": "2025-03-14", "dry_run": True, "decimal": None, "keep_last": False}
    save_options("east scada", "readings", given | unsaved, config)
    assert config.read_text().startswith(OWN)
    assert 'channels = "maps/east.csv"' in config.read_text()
    assert with_saved_options("east scada", "readings", {"rate": None, "sensor": "a"}, config) == given | {
        "sensor": "a"
    }
    assert read_config(config).inboxes[0].options == given | {"rate": 1}


@pytest.mark.parametrize(
    ("name", "kind", "message"),
    [("eest", "readings", "Did you mean east"), ("east", "meters", "are for readings")],
)
def test_a_wrong_source_is_named(tmp_path, name, kind, message):
    save_options("east", "readings", {}, config := tmp_path / "gridhouse.toml")
    with pytest.raises(GridhouseError, match=message):
        with_saved_options(name, kind, {}, config)
