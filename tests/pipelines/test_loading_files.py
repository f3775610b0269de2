import pytest
from grids import rows, steady
from typer.testing import CliRunner

from gridhouse.api import Gridhouse, GridhouseError
from gridhouse.cli.main import app
from gridhouse.pipelines.nightly.config import read_config


def test_replace_saves_its_options_and_computes_results_again(house, tmp_path):
    path, config, north = tmp_path / "r.csv", tmp_path / "gridhouse.toml", Gridhouse(house)
    steady(5).write_csv(path)
    north.ingest("readings", path)
    north.detect("gridwatch")

    steady(4).write_csv(path)
    words = ["--replace", "--decimal", "point", "--save-as", "scada", "--config", str(config)]
    done = CliRunner().invoke(app, ["-w", str(house), "ingest", "readings", str(path), *words])
    assert done.exit_code == 0 and "Computed again" in done.output and "--source scada" in done.output
    assert read_config(config).sources["scada"].options_for("readings") == {"decimal": "point"}

    steady(3).write_csv(path)
    config.write_text("not = toml = at all")
    with pytest.raises(GridhouseError, match="The options were not saved"):
        north.ingest("readings", path, replace=True, save_as="scada", config=config)
    assert rows(house, "select count(*) from tick_scores") == [(3,)]
