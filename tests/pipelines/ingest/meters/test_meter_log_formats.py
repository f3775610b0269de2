"""PRIME and CIM logs, and codes in groups. The files imitate real ones, with invented meters."""

import gzip

import pytest
from grids import rows

from gridhouse.pipelines.common.tabular import limits
from gridhouse.pipelines.ingest import ingest

EVENTS = "moment, meter_id, event_type"
PRIME = """<Report IdRpt="S09" IdPet="0" Version="3.1.c"><Cnc Id="C1">
<Cnt Id="Q1">
  <S09 Fh="20251026023000000S" Et="3" C="1"><D1>20251026</D1></S09>
  <S09 Fh="20251026023000000W" Et="6" C="1"/>
</Cnt>
<Cnt Id="Q2" ErrCat="2" ErrCode="1"/>
</Cnc></Report>"""
CIM = """<?xml version="1.0"?>
<m:EndDeviceEvents xmlns:m="urn:example"><m:EndDeviceEvent>
  <m:mRID>event-7</m:mRID><m:createdDateTime>2025-03-14T09:00:00-05:00</m:createdDateTime>
  <m:Assets><m:Names><m:name>Q1</m:name></m:Names></m:Assets><m:EndDeviceEventType ref="3.26.0.85"/>
</m:EndDeviceEvent></m:EndDeviceEvents>"""


@pytest.mark.parametrize("content", [PRIME, gzip.compress(PRIME.encode())], ids=["xml", "gzip"])
def test_the_season_letter_settles_the_repeated_hour(trial, content):
    found = trial.rows(content, EVENTS, "meter-events", timezone="Europe/Madrid")
    assert found == [("2025-10-26 00:30:00", "Q1", "3:1"), ("2025-10-26 01:30:00", "Q1", "6:1")]


@pytest.mark.parametrize(
    "content",
    [
        CIM,
        "mRID,createdDateTime,Assets.mRID,EndDeviceEventType.ref\nevent-7,2025-03-14T14:00:00Z,Q1,3.26.0.85",
        "createdDateTime,EndDevice.mRID,type,domain,subDomain,eventOrAction\n2025-03-14T14:00Z,Q1,3,26,0,85",
    ],
    ids=["xml", "columns", "four parts"],
)
def test_cim_events(trial, content):
    assert trial.rows(content, EVENTS, "meter-events") == [("2025-03-14 14:00:00", "Q1", "3.26.0.85")]


def test_a_report_with_no_events_is_no_error(trial):
    assert trial.rows('<Report IdRpt="S09"><Cnc Id="C1"/></Report>', EVENTS, "meter-events") == []


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PRIME, 'line 3, column "ts": "20251026023000000S" is in a zone, or a summer or winter time'),
        ('<!DOCTYPE r [<!ENTITY a "aa">]><Report IdRpt="S09">&a;</Report>', "declares a document type"),
        (PRIME[:-9], "is not whole XML"),
        (PRIME.replace("S09", "S02"), "neither a PRIME S09 report nor CIM"),
        ("<a >" * 101, "nested over 100 deep"),
        ('<a b="' + "x" * (limits.LONGEST_LINE + 1), "one element is over"),
        ("<a >" + " " * (3 << 20), "the limit for XML"),
    ],
    ids=["no zone", "entities", "cut", "other report", "deep", "long", "large"],
)
def test_bad_xml_is_refused(trial, monkeypatch, content, message):
    monkeypatch.setattr(limits, "LARGEST_XML", 3 << 20)
    assert message in trial.refusal(content, "meter-events")


def test_a_code_is_named_within_its_group(house, write):
    log = "ts,meter,event_group,code\n2025-03-14,Q1,3,01\n2025-03-14,Q1,4,1\n2025-03-14,Q1,4,Door"
    ingest(house, "meter-events", write("log.csv", log))
    ingest(house, "event-codes", write("codes.csv", "group,code,name\n3,1,Sag\n4,1,Cover"))
    assert rows(house, "select event_type, event_name from named_meter_events order by 1") == [
        ("3:1", "Sag"),
        ("4:1", "Cover"),
        ("Door", "Door"),
    ]


def test_a_register_whose_rows_overwrite_each_other_is_refused(house, write):
    path = write("meters.csv", "meter_id,tariff\n" + "".join(f"Q1,T{n}\n" for n in range(5)))
    (refused,) = ingest(house, "meters", path, keep_going=True)
    assert "--keep-last" in refused.refusal
    ingest(house, "meters", path, keep_last=True)
    assert rows(house, "select tariff from meters") == [("T4",)]
