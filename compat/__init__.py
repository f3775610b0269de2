"""Modules that have moved since a release stay importable by the path that they had."""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

# Old path to new, both below `gridhouse`.
MOVED = {
    "cli.meters": "cli.ingest.meters",
    "cli.planning": "cli.locate",
    "cli.printing": "pipelines.common.printing",
    "cli.waveforms": "cli.ingest.waveforms",
    "pipelines.days": "pipelines.common.days",
    "pipelines.detect.alarms": "pipelines.detect.flows.alarms",
    "pipelines.detect.dynwatch": "pipelines.detect.flows.dynwatch",
    "pipelines.detect.dynwatch_local": "pipelines.detect.flows.dynwatch_local",
    "pipelines.detect.gridwatch": "pipelines.detect.flows.gridwatch",
    "pipelines.detect.limit_history": "pipelines.detect.limits.history",
    "pipelines.detect.power_stream": "pipelines.detect.flows.power_stream",
    "pipelines.detect.sensor_scoring": "pipelines.detect.flows.sensor_scoring",
    "pipelines.detect.ticks": "pipelines.common.ticks",
    "pipelines.ingest.grid_files": "pipelines.ingest.grid.files",
    "pipelines.ingest.grid_matlab_source": "pipelines.ingest.grid.matpower.source",
    "pipelines.ingest.grid_matlab_values": "pipelines.ingest.grid.matpower.values",
    "pipelines.ingest.grid_matpower": "pipelines.ingest.grid.matpower.case",
    "pipelines.ingest.grid_pandapower": "pipelines.ingest.grid.pandapower.network",
    "pipelines.ingest.grid_pandapower_tables": "pipelines.ingest.grid.pandapower.tables",
    "pipelines.ingest.grid_pandapower_transformers": "pipelines.ingest.grid.pandapower.transformers",
    "pipelines.ingest.grid_parts": "pipelines.ingest.grid.parts",
    "pipelines.ingest.grid_raw": "pipelines.ingest.grid.psse.raw",
    "pipelines.ingest.grid_raw_records": "pipelines.ingest.grid.psse.records",
    "pipelines.ingest.grid_raw_transformers": "pipelines.ingest.grid.psse.transformers",
    "pipelines.ingest.grid_tables": "pipelines.ingest.grid.tables",
    "pipelines.ingest.readings.blocks": "pipelines.ingest.readings.forms.blocks",
    "pipelines.ingest.readings.channel_names": "pipelines.ingest.readings.naming.channel_names",
    "pipelines.ingest.readings.channel_words": "pipelines.ingest.readings.naming.channel_words",
    "pipelines.ingest.readings.export": "pipelines.ingest.readings.forms.export",
    "pipelines.ingest.readings.long": "pipelines.ingest.readings.forms.long",
    "pipelines.ingest.readings.plain": "pipelines.ingest.readings.forms.plain",
    "pipelines.ingest.readings.units": "pipelines.ingest.readings.naming.units",
    "pipelines.ingest.readings.wide": "pipelines.ingest.readings.forms.wide",
    "pipelines.ingest.tabular": "pipelines.common.tabular",
    "pipelines.ingest.tabular.conversions": "pipelines.common.tabular.conversions",
    "pipelines.ingest.tabular.dialect": "pipelines.common.tabular.dialect",
    "pipelines.ingest.tabular.encodings": "pipelines.common.tabular.encodings",
    "pipelines.ingest.tabular.fields": "pipelines.common.tabular.fields",
    "pipelines.ingest.tabular.limits": "pipelines.common.tabular.limits",
    "pipelines.ingest.tabular.loading": "pipelines.common.tabular.loading",
    "pipelines.ingest.tabular.options": "pipelines.common.tabular.options",
    "pipelines.ingest.tabular.problems": "pipelines.common.tabular.problems",
    "pipelines.ingest.tabular.reader": "pipelines.common.tabular.reader",
    "pipelines.ingest.tabular.source": "pipelines.common.tabular.source",
    "pipelines.ingest.tabular.text_files": "pipelines.common.tabular.text_files",
    "pipelines.ingest.tabular.times": "pipelines.common.tabular.times",
    "pipelines.ingest.tabular.workbooks": "pipelines.common.tabular.workbooks",
    "pipelines.ingest.topologies": "pipelines.ingest.grid.topologies",
    "pipelines.meters.apriori": "pipelines.detect.meters.apriori",
    "pipelines.meters.clustering": "pipelines.detect.meters.clustering",
    "pipelines.meters.context": "pipelines.detect.meters.context",
    "pipelines.meters.day_scores": "pipelines.detect.meters.day_scores",
    "pipelines.meters.detect": "pipelines.detect.meters.itemsets",
    "pipelines.meters.findings": "pipelines.detect.meters.findings",
    "pipelines.meters.habits": "pipelines.detect.meters.habits",
    "pipelines.meters.ingest_attributes": "pipelines.ingest.meters.attributes",
    "pipelines.meters.ingest_codes": "pipelines.ingest.meters.codes",
    "pipelines.meters.ingest_events": "pipelines.ingest.meters.events",
    "pipelines.meters.mining": "pipelines.detect.meters.mining",
    "pipelines.meters.pictures": "pipelines.report.drawings.meters",
    "pipelines.meters.rules": "pipelines.detect.meters.rules",
    "pipelines.meters.settings": "pipelines.detect.meters.settings",
    "pipelines.meters.transactions": "pipelines.detect.meters.transactions",
    "pipelines.progress": "pipelines.common.progress",
    "pipelines.report.charts": "pipelines.report.drawings.charts",
    "pipelines.report.evidence": "pipelines.report.sections.evidence",
    "pipelines.report.feeder_drawing": "pipelines.report.drawings.feeder",
    "pipelines.report.findings": "pipelines.report.sections.findings",
    "pipelines.report.grid_drawing": "pipelines.report.drawings.grid",
    "pipelines.report.meter_evidence": "pipelines.report.sections.meter_evidence",
    "pipelines.report.reading_evidence": "pipelines.report.sections.reading_evidence",
    "pipelines.report.timeline": "pipelines.report.sections.timeline",
    "pipelines.report.waveform_evidence": "pipelines.report.sections.waveform_evidence",
    "pipelines.retention": "pipelines.common.retention",
    "pipelines.settings": "pipelines.common.settings",
    "pipelines.simulate.comtrade_writer": "pipelines.simulate.feeder.comtrade_writer",
    "pipelines.simulate.meter_event_types": "pipelines.simulate.meters.event_types",
    "pipelines.waveforms.comtrade": "pipelines.ingest.waveforms.comtrade",
    "pipelines.waveforms.comtrade_data": "pipelines.ingest.waveforms.comtrade_data",
    "pipelines.waveforms.comtrade_header": "pipelines.ingest.waveforms.comtrade_header",
    "pipelines.waveforms.congo2": "pipelines.detect.waveforms.congo2",
    "pipelines.waveforms.csv_records": "pipelines.ingest.waveforms.csv_records",
    "pipelines.waveforms.cycle": "pipelines.detect.waveforms.cycle",
    "pipelines.waveforms.findings": "pipelines.detect.waveforms.findings",
    "pipelines.waveforms.ingest": "pipelines.ingest.waveforms.job",
    "pipelines.waveforms.ingest_feeder": "pipelines.ingest.waveforms.feeder",
    "pipelines.waveforms.mapping": "pipelines.ingest.waveforms.mapping",
    "pipelines.waveforms.recording": "pipelines.ingest.waveforms.recording",
    "pipelines.waveforms.records": "pipelines.common.waveform_records",
    "pipelines.waveforms.sensors": "pipelines.ingest.waveforms.sensors",
    "pipelines.waveforms.storing": "pipelines.ingest.waveforms.storing",
    "pipelines.workers": "pipelines.common.workers",
    "udfs.day_surprise": "udfs.meters.day_surprise",
    "udfs.dynwatch": "udfs.flows.dynwatch",
    "udfs.graph_distance": "udfs.grid.graph_distance",
    "udfs.gridwatch": "udfs.flows.gridwatch",
    "udfs.itemset_clusters": "udfs.meters.itemset_clusters",
    "udfs.itemset_surprise": "udfs.meters.itemset_surprise",
    "udfs.lodf": "udfs.grid.lodf",
    "udfs.network": "udfs.grid.network",
    "udfs.outlier_baselines": "udfs.flows.outlier_baselines",
    "udfs.power_changes": "udfs.flows.power_changes",
    "udfs.power_flow": "udfs.grid.power_flow",
    "udfs.sensor_ticks": "udfs.flows.sensor_ticks",
    "udfs.silhouettes": "udfs.meters.silhouettes",
    "udfs.sliding": "udfs.stats.sliding",
    "udfs.sparse_inverse": "udfs.grid.sparse_inverse",
    "udfs.topology_baselines": "udfs.flows.topology_baselines",
    "udfs.weights": "udfs.stats.weights",
}
# Packages whose modules all went elsewhere.
_EMPTIED = ("pipelines.meters", "pipelines.waveforms")
_ROOT = "gridhouse."


class _OldPaths(MetaPathFinder, Loader):
    def find_spec(self, fullname: str, path: object = None, target: object = None) -> ModuleSpec | None:
        name = fullname.removeprefix(_ROOT)
        is_old = fullname.startswith(_ROOT) and (name in MOVED or name in _EMPTIED)
        return ModuleSpec(fullname, self, is_package=name in _EMPTIED) if is_old else None

    def exec_module(self, module: ModuleType) -> None:
        if new := MOVED.get(module.__name__.removeprefix(_ROOT)):
            sys.modules[module.__name__] = importlib.import_module(_ROOT + new)


# First in line, or the modules of a moved package would be loaded a second time under their old names.
sys.meta_path.insert(0, _OldPaths())
