"""Readings against what a grid can do. Each check gives the rows back, mended where that is safe, or refuses them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from .....warehouse import GridhouseError, model
from .....warehouse.run import Run
from ....common.progress import warn
from ....common.tabular.cells import split_remark
from ....common.tabular.conversions import listed
from ..options import Options
from ..power import SERIES, apparent_power, base_mva
from .ranges import Ranges

# No grid reaches these, even in a fault. A dead line's transducer may read a little below zero.
_POSSIBLE = {
    "p_mw": (-1e6, 1e6),
    "q_mvar": (-1e6, 1e6),
    "v_kv": (-0.5, 2000.0),
    "v_pu": (-0.05, 10.0),
    "i_a": (-1e6, 1e6),
    "frequency_hz": (10.0, 450.0),
}
_LIKELY_UNITS = {"p_mw": "W", "q_mvar": "var", "v_kv": "V", "v_pu": "kV", "frequency_hz": "mHz"}
_LARGEST_DEVIATION_HZ = 2  # Of a series' usual value. Load is shed well before that.
_SAMPLE_ROWS = 200_000  # A wrong unit is a steady factor, so the first rows are enough to show it.
_AGREES = 0.1  # Two measurements of one power agree within this share.
# Power as given, over power from the phasors, where one is for a phase or line to neutral and the other is not.
_PHASE_FACTORS = (1, math.sqrt(3), 3, 1 / math.sqrt(3), 1 / 3)


@dataclass(frozen=True)
class Physics:
    """`ranges` are of the rows before any check. `headers` are the columns or tags that give each measure."""

    run: Run
    name: str
    ranges: Ranges
    headers: Mapping[str, Sequence[str]]
    options: Options

    def checked(self, rows: str) -> str:
        """The same query, if there is nothing to mend."""
        return self._possible(self._power_against_phasors(self._whole_frequency(rows)))

    def _whole_frequency(self, rows: str) -> str:
        """A series near 0 is a deviation from the nominal frequency, and one near 1 is per unit of it."""
        least, greatest = self.ranges.get("frequency_hz", (50, 50))
        if least >= 45 and greatest <= 65:
            return rows
        lowest_hz, highest_hz = _POSSIBLE["frequency_hz"]
        found = self.run.db.execute(
            f"""
            select {SERIES}, median(hz), avg((hz between 45 and 65)::int), avg((hz < 0)::int)
            from (select *, nullif(frequency_hz, 0) as hz from ({rows}) where frequency_hz is not null)
            group by 1 order by 1
            """
        ).fetchall()
        usual_hz = {series: hz for series, hz, _, _ in found}
        # In a blackout, a device may give anything for most of a file. A deviation has both signs.
        whole = {
            series
            for series, hz, normal_share, negative_share in found
            if hz and negative_share < 0.05 and (normal_share > 0 or lowest_hz <= hz <= highest_hz)
        }
        per_unit = [s for s, hz in usual_hz.items() if hz and abs(hz - 1) < 0.05 and s not in whole]
        # Beside whole frequencies, a series of zeros is a dead channel.
        near_zero = [
            series
            for series, hz in usual_hz.items()
            if series not in whole
            and (abs(hz) < _LARGEST_DEVIATION_HZ if hz else self.options.nominal_hz and not whole)
        ]
        if not (whole or near_zero) and (odd := next(filter(None, usual_hz.values()), None)):
            header = self._header("frequency_hz", "")
            raise GridhouseError(
                f'{self.name}: "{header}" is usually about {odd:.4g} Hz, which no grid runs at. If it is in '
                f"mHz, pass {self._unit_option('frequency_hz', '')}, and for a deviation --nominal-hz as well."
            )
        if not near_zero:
            return rows
        if not (nominal_hz := self.options.nominal_hz):
            meaning = "per unit of" if near_zero[0] in per_unit else "a deviation from"
            raise GridhouseError(
                f'{self.name}: "{self._header("frequency_hz", near_zero[0])}" is usually about '
                f"{usual_hz[near_zero[0]]:.3g}, so it is {meaning} the nominal frequency, which the file does not "
                "give. Pass --nominal-hz 50 or --nominal-hz 60."
            )
        frequency = (
            f"case when {_is_among(per_unit)} then frequency_hz * {nominal_hz!r}::double"
            f" when {_is_among(near_zero)} then frequency_hz + {nominal_hz!r}::double else frequency_hz end"
        )
        return f"select * replace ({frequency} as frequency_hz) from ({rows})"

    def _power_against_phasors(self, rows: str) -> str:
        """Where a row has P, V and I, they must agree. A steady factor between them is a wrong unit."""
        if not ("p_mw" in self.ranges and self.ranges.keys() & {"i_a", "i_pu"}):
            return rows
        in_watts: dict[str, list[str]] = {"p_mw": [], "q_mvar": []}
        for series, quartiles, v_kv, has_vars in self._power_ratios(rows):
            low, ratio, high = quartiles
            thousands = round(math.log10(ratio) / 3)
            factor = next((f for f in _PHASE_FACTORS if abs(ratio / 1000**thousands / f - 1) < _AGREES), None)
            if not factor or high > low * (1 + 2 * _AGREES):
                continue
            header = self._header("p_mw", series)
            if (
                thousands == 2 and (v_kv or 0) > 1
            ):  # Below 1 kV, these may be a relay's secondary volts and amperes.
                in_watts["p_mw"].append(series)
                in_watts["q_mvar"] += [series] * has_vars
            elif thousands:
                raise GridhouseError(self._disagreement(series, header, ratio, thousands))
            elif factor != 1 and not self.options.voltage:
                warn(
                    f'{self.name}: "{header}" is {ratio:.2f} times the power of its own voltage and current. '
                    "Check whether that voltage is line to line or line to neutral, and say which with --voltage."
                )
        if not in_watts["p_mw"]:
            return rows
        header = self._header("p_mw", in_watts["p_mw"][0])
        warn(f'{self.name}: "{header}" holds watts, as its own voltage and current show, and was read so.')
        mended = (f"{c} / if({_is_among(series)}, 1e6, 1) as {c}" for c, series in in_watts.items())
        return f"select * replace ({', '.join(mended)}) from ({rows})"

    def _power_ratios(self, rows: str) -> list[tuple[str, list[float], float | None, bool]]:
        """For each series: the quartiles of given over computed power, its voltage, and whether Q is in var."""
        mva = apparent_power(base_mva(self.run, self.options))
        sample = f"select *, {SERIES} as series, {mva} as mva from ({rows}) limit {_SAMPLE_ROWS}"
        return self.run.db.execute(
            f"with _sample as ({sample}) from ({model.step('ingest/power_ratios')})"
        ).fetchall()

    def _disagreement(self, series: str, header: str, ratio: float, thousands: int) -> str:
        remedies = []
        if unit := {1: "kW", 2: "W"}.get(thousands):
            option = self._unit_option("p_mw", series, unit)
            remedies.append(f"If it is in {'kilowatts' if thousands == 1 else 'watts'}, pass {option}.")
        if abs(thousands) == 1 and "v_kv" in self.headers:
            unit = "kV" if thousands == 1 else "V"
            remedies.append(f"If the voltage is in {unit}, pass {self._unit_option('v_kv', series, unit)}.")
        return (
            f'{self.name}: "{header}", read as MW, is {ratio:,.4g} times the power of its own voltage and current. '
            f"{' '.join(remedies)} Any other unit or scale goes in a --channels file."
        )

    def _possible(self, rows: str) -> str:
        """The odd impossible value is left out. A series that is mostly impossible is in another unit."""
        for measure, (lowest, highest) in _POSSIBLE.items():
            least, greatest = self.ranges.get(measure, (lowest, highest))
            if lowest <= least and greatest <= highest:
                continue
            is_odd = f"{measure} not between {lowest} and {highest}"
            found = self.run.db.execute(
                f"select {SERIES}, count_if({is_odd}) as odd, count({measure}) as total,"
                f" arg_max({measure}, abs({measure})) filter ({is_odd})"
                f" from ({rows}) group by 1 having odd > 0 order by odd / total desc, 1"
            ).fetchall()
            if not found:
                continue
            series, odd, total, example = found[0]
            header = self._header(measure, series)
            said = f'{self.name}: "{header}" gives {measure} = {example:,.6g}, which no grid has.'
            if 2 * odd > total and measure != "frequency_hz":
                unit = _LIKELY_UNITS.get(measure)
                remedy = f" If it is in {unit}, pass {self._unit_option(measure, series)}." if unit else ""
                raise GridhouseError(
                    f"{said}{remedy} If that number stands for no value, name it with --missing."
                )
            warn(f"{said} Such values ({sum(row[1] for row in found):,}) were left out.")
            rows = f"select * replace (if({is_odd}, null, {measure}) as {measure}) from ({rows})"
        return rows

    def _header(self, measure: str, series: str) -> str:
        """The column that most likely gives that series' measure."""
        headers, (sensor, _, terminal) = self.headers.get(measure) or [measure], series.partition("|")
        return max(headers, key=lambda header: (sensor in header, terminal in header))

    def _unit_option(self, measure: str, series: str, unit: str | None = None) -> str:
        """With the option for the reactive power too, which would otherwise stay wrong unnoticed."""
        unit = unit or _LIKELY_UNITS[measure]
        option = f'--unit "{split_remark(self._header(measure, series))[0]}={unit}"'
        if measure == "p_mw" and "q_mvar" in self.headers:
            option += f" {self._unit_option('q_mvar', series, unit.replace('W', 'var'))}"
        return option


def _is_among(series: Sequence[str]) -> str:
    return f"{SERIES} in {listed(series)}" if series else "false"
