-- One row: a sensor that may be beyond a limit somewhere in `_seconds`. The rules pass over all others.
-- ROCOF is taken over at least half a second, so it is at most twice the range of the frequency.
select sensor_id
from _seconds
group by sensor_id
having min(lowest) <= $sag_pu
    or max(highest) >= $swell_pu
    or abs(min(lowest_hz) - coalesce($nominal_hz, if(min(lowest_hz) < 55, 50, 60))) >= $frequency_hz
    or abs(max(highest_hz) - coalesce($nominal_hz, if(min(lowest_hz) < 55, 50, 60))) >= $frequency_hz
    or 2 * (max(highest_hz) - min(lowest_hz)) >= $rocof_hz_per_s
    or max(reported_rocof) >= $rocof_hz_per_s;
