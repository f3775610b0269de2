"""The 76 event types of the simulated fleet. The names are invented, in the manner of real meters."""


def _per_phase(*names: str) -> list[str]:
    return [f"{name} L{phase}" for name in names for phase in (1, 2, 3)]


ROUTINES: list[tuple[str, ...]] = [
    ("Rate 1 switching", "Rate 2 switching"),
    ("Relay 1 on", "Relay 1 off"),
    ("Relay 2 on", "Relay 2 off"),
    ("Clock synchronised", "Clock adjusted"),
    ("Remote session opened", "Remote session closed"),
    ("Limiter activated", "Limiter released"),
    *((name, f"{name} ended") for name in _per_phase("Overcurrent")),
    *((name,) for name in _per_phase("Undervoltage", "Overvoltage")),
    ("Load profile read",),
    ("Billing register read",),
    ("Tariff table activated",),
    ("Network rejoined",),
    ("Weak signal",),
    ("Demand reset",),
    ("Export started",),
    ("Display button pressed",),
    ("Push message retried",),
]
POWER_CUT = ("Power down", "Power up")
STORM = (*POWER_CUT, "Long power failure", "Voltage dip", "Phase asymmetry")
FAULTS = [
    *_per_phase("Missing voltage", "Reverse current", "Current without voltage", "Terminal overheated"),
    "Terminal cover opened",
    "Meter cover opened",
    "Module cover opened",
    "Magnetic field detected",
    "Tilt detected",
    "Neutral missing",
    "Neutral current mismatch",
    "Phase sequence reversed",
    "Optical port accessed",
    "Wrong password",
    "Decryption failed",
    "Replayed message",
    "Event log cleared",
    "Parameters changed",
    "Firmware check failed",
    "Memory error",
    "Watchdog reset",
    "Measurement error",
    "Battery low",
    "Clock invalid",
    "Disconnector stuck",
    "Load behind open disconnector",
    "Rate switching error",
    "Calibration lost",
    "Supply bypassed",
    "Unexpected restart",
]
NAMES = [*(name for routine in ROUTINES for name in routine), *STORM, *FAULTS]
