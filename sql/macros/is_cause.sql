-- `is_cause(kind)`: whether an event of that kind explains others, as a line's opening explains a sag.
create macro is_cause(kind) as kind not in ('interruption', 'power_swing', 'frequency', 'sag', 'swell', 'disturbance');
