"""The evidence for the first items of the list. A new kind is an `EvidenceKind`, and a line here."""

from markupsafe import Markup

from ..reader import Reader
from .cause_evidence import cause_evidence
from .evidence import Evidence, EvidenceKind
from .findings import Item, page_findings
from .meter_evidence import meter_evidence
from .oscillation_evidence import oscillation_evidence
from .reading_evidence import level_evidence, reading_evidence
from .section import Page
from .waveform_evidence import waveform_evidence

# Each shows the first event of an incident that it can, so a line's trip gets its readings and its relay's record.
EVIDENCE_KINDS: list[EvidenceKind] = [
    reading_evidence,
    oscillation_evidence,
    cause_evidence,
    level_evidence,
    waveform_evidence,
    meter_evidence,
]

MOST_EVIDENCE = 20
_EVIDENCE_BYTES = 3_000_000  # Of all the evidence together, so that the page stays under 10 MB.


def evidence(page: Page) -> Markup | None:
    blocks, count = page.once(evidence_blocks), sum(page.once(page_findings).counts().values())
    return page.fill("evidence_blocks.html", blocks=blocks, item_count=count) if blocks else None


def evidence_blocks(page: Page) -> dict[int, Markup]:
    """By the item's number."""
    blocks, room = {}, _EVIDENCE_BYTES
    for item in page.once(page_findings).attention[:MOST_EVIDENCE]:
        block = page.fill("evidence.html", item=item, kinds=_gathered(page.reader, item))
        if (size := len(block.encode())) <= room:
            blocks[item.number], room = block, room - size
    return blocks


def _gathered(reader: Reader, item: Item) -> list[Evidence]:
    """That of the leading event comes first."""
    gathered, unused = [], list(EVIDENCE_KINDS)
    for event in item.events:
        for kind in list(unused):
            if shown := kind(reader, event):
                if any(earlier.grid for earlier in gathered):
                    shown.grid = None
                gathered.append(shown)
                unused.remove(kind)
    return gathered
