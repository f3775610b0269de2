"""A method is one module and one line of the registry."""

import sys
from dataclasses import dataclass
from types import ModuleType

import pytest
from grids import ingest_frame, rows, steady
from typer.testing import CliRunner

from gridhouse.cli.main import app
from gridhouse.pipelines.detect import METHODS, MethodsFailed, detect
from gridhouse.pipelines.detect.methods import Method, Need
from gridhouse.pipelines.ingest.kinds import KINDS, Stages, kind_module
from gridhouse.pipelines.nightly import nightly

OVERLOADS = """
    select event_key('toy', sensor_id, ts) as event_id, 'toy' as method, 'overload' as kind, ts as started_at,
        ts as detected_at, 'high' as severity, sensor_id, 'The toy saw an overload.' as summary
    from readings where p_mw > $limit_mw and {}
"""


@dataclass(frozen=True)
class Settings:
    limit_mw: float = 150


def find_overloads(run, period, settings):
    run.delete("events", "method = 'toy'", period=period)
    run.append("events", OVERLOADS.format(period.condition()), {"limit_mw": settings.limit_mw})


@pytest.fixture
def toy(monkeypatch, house):
    module = ModuleType("toy_detector")
    module.Settings, module.detect, module.reach = (
        Settings,
        find_overloads,
        lambda run, period, settings: period,
    )
    monkeypatch.setitem(sys.modules, module.__name__, module)
    need = Need("readings with power", "readings", ("p_mw",))
    monkeypatch.setitem(
        METHODS, "toy", Method(module.__name__, "ratings", (need,), ("readings",), "Finds overloads")
    )
    ingest_frame(house, steady(10, t9=90))
    return module


def test_a_new_method_is_in_the_help_the_nightly_run_and_the_report(toy, house, write):
    assert "Finds overloads" in CliRunner().invoke(app, ["detect", "--help"]).output
    night = nightly(house, "2026-01-05", write("gridhouse.toml", "[settings.toy]\nlimit_mw = 160"))
    assert not night.problems
    assert rows(house, "select kind from incidents") == [("overload",)]
    assert "The toy saw an overload." in night.report.read_text()


def test_the_others_run_when_one_method_fails(toy, house, monkeypatch):
    working = METHODS.pop("toy")  # It goes back in after the broken one.
    broken = ModuleType("broken_detector")
    broken.Settings, broken.detect = Settings, lambda *_: [][0]
    monkeypatch.setitem(sys.modules, broken.__name__, broken)
    monkeypatch.setitem(METHODS, "broken", Method(broken.__name__, "first", working.needs, working.inputs))
    METHODS["toy"] = working
    with pytest.raises(MethodsFailed, match=r"broken failed.*IndexError") as failed:
        detect(house)
    assert failed.value.detections[-1].method == "toy"
    assert rows(house, "select method from events") == [("toy",)]


@pytest.mark.parametrize("name", METHODS)
def test_every_method_is_a_detector(name):
    module = METHODS[name].load()
    assert module.Settings() and callable(module.detect) and callable(module.reach) and METHODS[name].about


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_input_loads_or_stages(kind):
    module = kind_module(kind)
    assert module.SUFFIXES and module.Options() and (isinstance(module, Stages) or callable(module.load))
