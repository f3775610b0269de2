"""Which of the sensors' scans become rows, and with what times and digits."""

import numpy as np
import pyarrow as pa

from ....udfs.arrays import BoolArray, ComplexArray, FloatArray
from .metering import Meters, Scans

SCHEMA = pa.schema(
    [("ts", pa.timestamp("us", "UTC")), ("bus_id", pa.string()), ("branch_id", pa.string())]
    + [(name, pa.float64()) for name in ("p_mw", "q_mvar", "v_pu", "v_angle_deg")]
)
_SLOW_TICKS = 3  # A slow RTU scans once in this many ticks.
_RTU_VOLTAGE_STEP_PU = 0.001  # The last digit of an RTU's voltages.


class Reporter:
    """Give it the scans in order: an RTU's deadband is measured from the value that it last sent."""

    def __init__(self, meters: Meters, start_us: int) -> None:
        self._meters, self._scenario, self._start_us = meters, meters.plan.scenario, start_us
        self._sent = np.zeros(len(meters.bus), complex)
        self._sent_at = np.full(len(meters.bus), -np.inf)

    def rows(self, scans: Scans) -> pa.Table:
        """The readings, in the plain form."""
        meters, scenario, network = self._meters, self._scenario, self._meters.plan.network
        sent = np.array([self._send(*scan) for scan in zip(scans.ticks, scans.power, strict=True)])
        row, terminal = np.nonzero(sent & scans.arrives)
        power, voltage = scans.power[row, terminal], scans.voltage[row, terminal]
        is_rtu = meters.is_rtu[terminal]

        def rounded(values: FloatArray, rtu_step: float, digits: int) -> FloatArray:
            coarse = (values / rtu_step).round() * rtu_step if rtu_step else values
            return np.where(is_rtu, coarse, values).round(digits)

        step_us = scenario.step_s * 1e6
        phase_us = np.floor(meters.phase[terminal] * step_us / 1000) * 1000  # RTUs stamp whole milliseconds.
        elapsed_us = np.round((scans.ticks.start + row) * step_us + phase_us).astype(np.int64)
        columns = [
            self._start_us + elapsed_us,
            pa.array(network.bus_ids).take(meters.bus[terminal]),
            pa.array(network.branch_ids).take(meters.branch[terminal]),
            rounded(np.real(power), scenario.rounding_mw, 6),
            pa.array(rounded(np.imag(power), scenario.rounding_mw, 6), mask=meters.is_p_only[terminal]),
            rounded(abs(voltage), _RTU_VOLTAGE_STEP_PU, 8),
            pa.array(np.angle(voltage, deg=True).round(7), mask=is_rtu),
        ]
        return pa.table(columns, schema=SCHEMA)

    def _send(self, tick: int, power: ComplexArray) -> BoolArray:
        meters, scenario = self._meters, self._scenario
        change = power - self._sent
        moved = np.maximum(abs(np.real(change)), abs(np.imag(change)) * ~meters.is_p_only)
        has_news = moved > np.maximum(scenario.deadband * abs(self._sent), scenario.deadband_mw)
        is_due = tick - self._sent_at >= scenario.integrity_ticks
        scans = ~meters.is_slow | ((tick + meters.bus) % _SLOW_TICKS == 0)
        sends = ~meters.is_rtu | (scans & (has_news | is_due))
        self._sent[sends], self._sent_at[sends] = power[sends], tick
        return sends
