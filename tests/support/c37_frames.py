"""IEEE C37.118 frames, written field by field from the standard and without the product's help."""

import cmath
import struct
from dataclasses import dataclass

SECOND = 1_767_571_200  # 2026-01-05
VOLT_STEP, AMP_STEP = 5.0, 0.05  # Of integer phasors.


def crc(content):
    value = 0xFFFF
    for byte in content:
        value ^= byte << 8
        for _ in range(8):
            value = (value << 1 ^ 0x1021 if value & 0x8000 else value << 1) & 0xFFFF
    return value


def frame(kind, body, idcode=7, second=SECOND, fraction=0, quality=0):
    start = struct.pack(
        ">BBHHII", 0xAA, kind << 4 | 2, len(body) + 16, idcode, second, quality << 24 | fraction
    )
    return start + body + struct.pack(">H", crc(start + body))


@dataclass(frozen=True)
class Pmu:
    """Phasors whose names begin with I are currents. `form` is the FORMAT word."""

    name: str = "Alder"
    phasors: tuple = ("VA", "IA")
    form: int = 0b1111
    analogs: int = 0
    digitals: int = 0
    is_50_hz: bool = True
    volt_step: float = VOLT_STEP
    components: tuple = ()  # CFG-3's code for each phasor. By default, phase A.
    turned_rad: float = 0.0

    def step(self, name):
        return AMP_STEP if name.startswith("I") else self.volt_step

    def described(self, number, version):
        def text(name):
            return name.encode().ljust(16) if version == 2 else bytes([len(name.encode())]) + name.encode()

        def scaling(name, component):
            if version == 2:
                return struct.pack(">I", name.startswith("I") << 24 | round(self.step(name) * 1e5))
            scale = 1 if self.form & 2 else self.step(name)
            return struct.pack(">HBBff", 0, name.startswith("I") << 3 | component, 0, scale, self.turned_rad)

        names = [*self.phasors, *["other"] * (self.analogs + 16 * self.digitals)]
        return b"".join(
            [
                text(self.name) + struct.pack(">H", number) + bytes(16 * (version == 3)),
                struct.pack(">4H", self.form, len(self.phasors), self.analogs, self.digitals),
                *map(text, names),
                *map(scaling, self.phasors, self.components or [4] * len(self.phasors)),
                b"\x01" * (self.analogs * (4 if version == 2 else 8) + 4 * self.digitals),
                struct.pack(">3fcii", 51.5, -0.1, 10, b"P", 40_000, 20_000) * (version == 3),
                struct.pack(">HH", self.is_50_hz, 1),
            ]
        )

    def block(self, phasors, hz=50.0, rocof=0.0, stat=0):
        parts = [struct.pack(">H", stat)]
        for name, value in zip(self.phasors, phasors, strict=True):
            pair = cmath.polar(value) if self.form & 1 else (value.real, value.imag)
            if self.form & 2:
                parts.append(struct.pack(">ff", *pair))
            elif self.form & 1:
                parts.append(struct.pack(">Hh", round(pair[0] / self.step(name)), round(pair[1] * 1e4)))
            else:
                parts.append(struct.pack(">hh", *(round(part / self.step(name)) for part in pair)))
        off_mhz = round(1000 * (hz - (50 if self.is_50_hz else 60)))
        parts.append(
            struct.pack(">ff", hz, rocof)
            if self.form & 8
            else struct.pack(">hh", off_mhz, round(100 * rocof))
        )
        return b"".join(parts) + b"\x02" * (self.analogs * (4 if self.form & 4 else 2) + 2 * self.digitals)


def configuration_body(pmus, version, rate=50):
    stations = b"".join(pmu.described(number, version) for number, pmu in enumerate(pmus, 1))
    return struct.pack(">IH", 1_000_000, len(pmus)) + stations + struct.pack(">h", rate)


def configuration(*pmus, version=2, rate=50, idcode=7):
    body = configuration_body(pmus, version, rate)
    return frame(3, body, idcode) if version == 2 else frame(5, bytes(2) + body, idcode)


def data(number, *blocks, idcode=7, quality=0):
    """That frame of a stream of 50 a second."""
    return frame(0, b"".join(blocks), idcode, SECOND + number // 50, number % 50 * 20_000, quality)
