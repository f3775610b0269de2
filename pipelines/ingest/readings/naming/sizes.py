"""How large each channel's values are, and the channels that this shows to be other than their names say."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from .....warehouse import GridhouseError
from .....warehouse.run import Run
from ....common.progress import warn
from ..channels import POSITIVE_SEQUENCE, Channel

_SAMPLE_VALUES = 1_000_000  # A larger file is sampled down to about this many values, which bounds the cost.
_LARGEST_UNBALANCE = 0.2  # Negative over positive sequence. Normal voltages stay below 0.02.


@dataclass(frozen=True)
class Size:
    """Of a channel's absolute values, zeros aside."""

    typical: float = 0.0
    largest: float = 0.0
    is_bit: bool = False


def sizes_of(run: Run, values: str, names: Sequence[str], count: int) -> dict[str, Size]:
    """`values` is a query for about `count` rows of `position`, `value` and `tag`, which numbers the names from 1."""
    query = f"""
        select tag, quantile_disc(abs(value), 0.75), max(abs(value)), bool_and(value = 1)
        from ({values}) where value <> 0 and hash(position) % {count // _SAMPLE_VALUES + 1} = 0 group by tag
    """
    found = {tag: Size(*size) for tag, *size in run.db.execute(query).fetchall()}
    return {name: found.get(tag, Size()) for tag, name in enumerate(names, 1)}


def without_lookalikes(
    file: str, channels: dict[str, Channel], sizes: Mapping[str, Size], described: Collection[str]
) -> dict[str, Channel]:
    """Without status bits and negative sequences. What the user has `described` is left as it is."""
    guessed = {name: channel for name, channel in channels.items() if name not in described}
    bits = [
        name
        for name, channel in guessed.items()
        if sizes[name].is_bit and not channel.unit and channel.quantity.endswith("power")
    ]
    positive, negative = _sequences(guessed, sizes)
    if bits and bits == list(channels):
        raise GridhouseError(
            f'{file}: "{bits[0]}" gives no unit and holds only 0 and 1, like a status. '
            f'If it is power, give its unit, as in --unit "{bits[0]}=MW".'
        )
    for names, what in ((bits, "holds only 0 and 1, like a status"), (negative, "is a negative sequence")):
        if names:
            warn(f'{file}: "{names[0]}" {what}, and is not read. A --channels file can say otherwise.')
    return {
        name: replace(channel, circuit="", phase=POSITIVE_SEQUENCE) if name in positive else channel
        for name, channel in channels.items()
        if name not in bits and name not in negative
    }


def _sequences(channels: Mapping[str, Channel], sizes: Mapping[str, Size]) -> tuple[list[str], list[str]]:
    """V1 and V2 are two buses, or the positive and the negative sequence. The latter is by far the smaller."""
    numbered: dict[str, dict[tuple[str, str], str]] = defaultdict(dict)
    for name, channel in channels.items():
        if channel.circuit in ("1", "2") and not channel.phase:
            numbered[channel.sensor][channel.quantity, channel.circuit] = name
    positive, negative = [], []
    for names in numbered.values():
        pairs = [(names.get((kind, "1")), names.get((kind, "2"))) for kind in ("voltage", "current")]
        shares = [sizes[b].typical / sizes[a].typical for a, b in pairs if a and b and sizes[a].typical]
        if shares and shares[0] < _LARGEST_UNBALANCE and ("active_power", "2") not in names:
            positive += [name for (_, number), name in names.items() if number == "1"]
            negative += [name for (_, number), name in names.items() if number == "2"]
    return positive, negative
