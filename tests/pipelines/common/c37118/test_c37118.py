"""The protocol, against frames that the tests write by themselves."""

import cmath
from dataclasses import replace

import numpy as np
import pytest
from c37_frames import AMP_STEP, SECOND, VOLT_STEP, Pmu, configuration, configuration_body, data, frame
from hypothesis import example, given, settings
from hypothesis import strategies as st

from gridhouse.pipelines.common.c37118.address import Address
from gridhouse.pipelines.common.c37118.configuration import configuration_frames
from gridhouse.pipelines.common.c37118.frames import Command, Kind, command_frame, with_second
from gridhouse.pipelines.common.c37118.measurements import decode
from gridhouse.pipelines.common.c37118.receiver import Receiver
from gridhouse.warehouse import GridhouseError

PLAIN = Pmu()
STREAM = [configuration(PLAIN), *(data(n, PLAIN.block([1000 + n, 10j])) for n in range(12))]

pmus = st.builds(
    Pmu,
    phasors=st.lists(st.sampled_from(["VA", "IA", "V1", "I line"]), max_size=4).map(tuple),
    form=st.integers(0, 15),
    analogs=st.integers(0, 2),
    digitals=st.integers(0, 1),
    is_50_hz=st.booleans(),
)


def received(*chunks):
    receiver = Receiver()
    return [pair for chunk in chunks for pair in receiver.receive(chunk)] + receiver.finish(), receiver


def magnitudes(paired):
    return [round(decode(layout, [content]).magnitude[0, 0]) for layout, content in paired]


@given(st.lists(pmus, min_size=1, max_size=3), st.sampled_from([2, 3]), st.randoms(use_true_random=False))
def test_every_format_gives_back_what_was_sent(stations, version, random):
    sent = [
        [cmath.rect(random.uniform(1e4, 3e4) * pmu.step(name), random.uniform(-3, 3)) for name in pmu.phasors]
        for pmu in stations
    ]
    hz = [(50 if pmu.is_50_hz else 60) - 0.123 for pmu in stations]
    blocks = (
        pmu.block(phasors, own_hz, -0.25) for pmu, phasors, own_hz in zip(stations, sent, hz, strict=True)
    )
    ((layout, content),), _ = received(configuration(*stations, version=version), data(51, *blocks))
    values = decode(layout, [content])
    assert values.ts_us.tolist() == [(SECOND + 1) * 10**6 + 20_000]
    found = values.magnitude[0] * np.exp(1j * values.angle_rad[0])
    assert found == pytest.approx([phasor for own in sent for phasor in own], rel=2e-4)
    assert values.frequency_hz[0] == pytest.approx(hz)
    assert values.rocof_hz_per_s[0] == pytest.approx([-0.25] * len(stations))
    # What we write of this configuration reads as the same.
    kind = Kind.CFG_2 if version == 2 else Kind.CFG_3
    assert received(configuration_frames(layout, kind), content)[0] == [(layout, content)]


def test_a_polar_magnitude_has_no_sign_and_absent_integers_are_no_values():
    polar, rectangular = Pmu(form=0b0001), Pmu(form=0b0000)
    absent = bytes.fromhex("0000" + "80008000" * 3)
    frames = [data(0, polar.block([60_000 * VOLT_STEP, 40_000 * AMP_STEP]), absent), data(1, absent, absent)]
    paired, _ = received(configuration(polar, rectangular), *frames)
    values = decode(paired[0][0], frames)
    assert values.magnitude[0, :2] == pytest.approx([300_000, 2000])
    assert np.isnan(values.magnitude[0, 2:]).all() and np.isnan(values.magnitude[1]).all()
    assert np.isnan(values.frequency_hz).tolist() == [[False, True], [True, True]]


@pytest.mark.parametrize(
    ("stat", "quality", "is_valid", "is_synchronised"),
    [
        (0x0800, 0, True, True),  # A trigger.
        (0x8000, 0, False, True),
        (0x4000, 0, False, True),
        (0x2000, 0, True, False),
        (0x1000, 0, True, False),  # Sorted by arrival.
        (0x0080, 4, True, True),  # Within a microsecond.
        (0x0140, 0, True, False),  # Within a millisecond.
        (0, 0xF, True, False),
        (0, 0x70, True, True),  # A leap second's flags.
    ],
)
def test_status_flags(stat, quality, is_valid, is_synchronised):
    ((layout, content),), _ = received(STREAM[0], data(0, PLAIN.block([1, 1], stat=stat), quality=quality))
    values = decode(layout, [content])
    assert (values.is_valid.item(), values.is_synchronised.item()) == (is_valid, is_synchronised)
    assert np.isfinite(values.magnitude).all() == np.isfinite(values.frequency_hz).all() == is_valid


def test_a_long_cfg_3_is_joined_and_its_angle_offset_applied():
    body = configuration_body([replace(PLAIN, name="Ærøskøbing nord 400 kV", turned_rad=0.5)], 3)
    parts = [frame(5, n.to_bytes(2) + body[a:b]) for n, a, b in ((1, 0, 30), (2, 30, 70), (0xFFFF, 70, None))]
    ((layout, content),), _ = received(*parts, STREAM[1])
    assert layout.stations[0].name == "Ærøskøbing nord 400 kV"
    assert decode(layout, [content]).angle_rad[0, 0] == pytest.approx(-0.5)
    paired, receiver = received(parts[0], parts[2], STREAM[1])
    assert (paired, receiver.malformed, receiver.unexplained) == ([], 1, 1)


@pytest.mark.parametrize(("before", "after"), [(0, 0x0400), (0x0400, 0)], ids=["2005", "2011"])
def test_frames_after_a_change_wait_for_the_new_configuration(before, after):
    old, new = Pmu(form=1), Pmu(form=1, volt_step=1.0)  # Frames of both have the same size.
    receiver = Receiver()
    paired = receiver.receive(configuration(old) + data(0, old.block([1000, 1], stat=before)))
    assert not receiver.needs_configuration(7)
    paired += receiver.receive(b"".join(data(n, new.block([1000, 1], stat=after)) for n in (1, 2)))
    assert receiver.needs_configuration(7)
    paired += receiver.receive(configuration(new) + data(3, new.block([1000, 1], stat=after)))
    assert magnitudes(paired) == [1000] * 4


def test_a_flag_that_no_configuration_follows_delays_frames_and_loses_none():
    frames = [data(50 * n, PLAIN.block([n, 1], stat=0x0400 * (n > 0))) for n in range(9)]
    assert magnitudes(Receiver().receive(STREAM[0] + b"".join(frames))) == list(range(9))


def test_streams_are_told_apart_and_frames_before_their_configuration_are_kept():
    other = Pmu(phasors=("VA",), form=0)
    frames = [STREAM[1], configuration(other, idcode=8), data(0, other.block([500]), idcode=8), STREAM[0]]
    assert magnitudes(received(*frames)[0]) == [500, 1000]


@given(st.lists(st.integers(0, len(b"".join(STREAM))), max_size=20))
def test_how_the_bytes_are_cut_does_not_matter(cuts):
    content, edges = b"".join(STREAM), [0, *sorted(cuts)]
    paired, receiver = received(*(content[a:b] for a, b in zip(edges, [*edges[1:], None], strict=True)))
    assert ([content for _, content in paired], receiver.bad_frames) == (STREAM[1:], {})


@settings(max_examples=200)
@given(st.integers(1, 12), st.integers(0, len(STREAM[1]) - 1), st.integers(1, 255), st.booleans())
@example(3, 2, 0xFF, False)  # A size that reaches beyond the end.
def test_damage_costs_one_frame_and_is_counted(victim, at, flips, is_cut):
    damaged = bytearray(STREAM[victim])
    damaged[at] ^= flips
    paired, receiver = received(
        b"".join([*STREAM[:victim], damaged[: at + 1 if is_cut else None], *STREAM[victim + 1 :]])
    )
    assert [content for _, content in paired] == STREAM[1:victim] + STREAM[victim + 1 :]
    assert receiver.bad_frames == {"damaged or cut short": 1}


@settings(max_examples=200)
@given(
    st.sampled_from([2, 3]),
    st.lists(st.tuples(st.integers(0, 200), st.integers(0, 255)), max_size=4),
    st.binary(),
)
def test_any_content_under_a_good_crc_is_decoded_or_counted(version, edits, junk):
    body = bytearray(configuration_body([PLAIN], version))
    for at, byte in edits:
        body[at % len(body)] = byte
    block = (junk * 26 or bytes(26))[: len(STREAM[1]) - 16]
    paired, receiver = received(frame(2 * version - 1, bytes(2 * (version == 3)) + body), data(0, block))
    assert len(paired) + receiver.unexplained == 1
    for layout, content in paired:
        assert not np.isinf(decode(layout, [content]).magnitude).any()


def test_a_command_is_as_wireshark_reads_it():
    assert (
        with_second(command_frame(Command.START, 7734), 0x4485_6030).hex()
        == "aa4100121e3644856030000000000002a757"
    )


def test_addresses():
    assert Address.parse("c37118://pdc.example/60") == Address(
        "c37118://pdc.example/60", "tcp", "pdc.example", 4712, 60
    )
    assert Address.parse("c37118+udp://[::1]:9/1").host == "::1"
    for wrong in (
        "c37118://host:4712",
        "http://host/1",
        "c37118://host:99999/1",
        "c37118://host/70000",
        "c37118:///1",
    ):
        with pytest.raises(GridhouseError, match="HOST:PORT/IDCODE"):
            Address.parse(wrong)
