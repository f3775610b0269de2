import math
from datetime import timedelta

import polars as pl
import pytest
from grids import START, ingest_frame, rows, steady
from receivers import PASSWORD, USER, certified, mail_server, web_server
from report_pages import DAY, event, store, verdict, words

from gridhouse.pipelines.nightly import job, nightly, notify
from gridhouse.pipelines.nightly.config import read_config
from gridhouse.pipelines.notify import live
from gridhouse.pipelines.notify.message import Message
from gridhouse.pipelines.watch import watch
from gridhouse.warehouse import GridhouseError, Warehouse, connect

FIRST = START.date()
HEAD = 'warehouse = "house"\nsettle_s = 0\nmethods = []\n'
MAIL = '[[notify]]\nemail = "desk@example.org"\nfrom = "grid@example.org"\nsmtp = "127.0.0.1:{}"\n'
LOGIN = f'user = "{USER}"\npassword_env = "SMTP_PASSWORD"\n'


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")


@pytest.fixture
def hook():
    with web_server() as server:
        yield server


@pytest.fixture
def config(write, hook):
    return lambda more="": write("gridhouse.toml", f'{HEAD}[[notify]]\nwebhook = "{hook.url}"\n{more}')


def told(hook):
    """The leading events in each message since the last look."""
    posts, hook.posts[:] = list(hook.posts), []
    return [[incident["event_id"] for incident in post["incidents"]] for post in posts]


def test_a_night_is_mailed_over_starttls_with_its_report(house, write, tmp_path, monkeypatch):
    monkeypatch.setenv("SMTP_PASSWORD", PASSWORD)
    sly = "Línea 4.\r\nBcc: thief@example.org\r\n\r\n2. HIGH: made up"
    store(
        house,
        events=[
            event("old", -DAY, severity="high"),
            event("line", 10, summary=sly),
            event("unit", 20, kind="generator_trip", severity="high"),
            event("trifle", 30, severity="low"),
            event("wrong", 40),
            event("tomorrow", DAY),
        ],
        verdicts=[verdict("wrong", "false_alarm")],
    )
    tls, authority = certified(tmp_path)
    with mail_server(tls) as box:
        config = write("gridhouse.toml", f'{HEAD}{MAIL.format(box.port)}{LOGIN}ca_file = "{authority.name}"')
        night = nightly(date=FIRST, config=config)
        assert nightly(date=FIRST, config=config).deliveries == []
    assert (night.exit_code, box.envelopes) == (0, [["desk@example.org"]])
    (letter,) = box.letters
    assert letter["Subject"] == "Gridhouse house, 2026-01-05: 2 incidents (1 high, 1 medium)"
    first, second, zone = filter(None, letter.get_body(["plain"]).get_content().splitlines())
    assert first.startswith("1. HIGH: Generator trip, 5 Jan 00:20. About unit.")
    assert second.startswith("2. MEDIUM: Line outage, 5 Jan 00:10. Línea 4. Bcc: thief@example.org 2. HIGH")
    assert (zone, letter["Bcc"]) == ("Times are in UTC.", None)
    (attached,) = letter.iter_attachments()
    assert attached.get_filename() == "2026-01-05.html"
    assert words(attached.get_content(), "attention") == words(night.report.read_text("utf-8"), "attention")


def test_a_failed_delivery_stops_no_report_leaks_nothing_and_is_made_up(house, write, hook, monkeypatch):
    monkeypatch.setenv("HOOK", hook.url)
    config = write(
        "gridhouse.toml", f'{HEAD}[[notify]]\nwebhook_env = "HOOK"\nreport_url = "https://example.org/r/"'
    )
    store(house, events=[event("one", 10, lost_mw=math.nan), event("two", DAY + 10, severity="high")])
    hook.statuses.append(500)
    night = nightly(date=FIRST, config=config)
    assert (night.exit_code, told(hook)) == (3, [])
    page = night.report.read_text("utf-8")
    assert "HTTP status 500" in words(page, "problems")
    stored = rows(house, "from runs") + rows(house, "from night_problems") + rows(house, "from notifications")
    assert "T0KEN" not in f"{page} {night} {night!r} {stored} {read_config(config)}"

    assert nightly(date=FIRST + timedelta(1), config=config).exit_code == 0
    (post,) = hook.posts
    with connect(house, "incidents") as db:
        assert list(post["incidents"][0]) == db.sql("from incidents").columns
    assert post["text"].endswith("Report: https://example.org/r/2026-01-06.html")
    assert told(hook) == [["two", "one"]]


def test_an_incident_is_told_once_though_its_id_changes(house, hook, config):
    store(house, events=[event("before", -DAY)])
    assert notify(config=config()) == []
    store(house, events=[event("late", 10), event("small", 60, severity="low")])
    ids = rows(house, "select incident_id from incidents where event_id = 'late'")
    notify(config=config())
    assert told(hook) == [["late"]]
    store(
        house,
        events=[event("early", 9.9, "limits", "sag"), event("grave", 60, "limits", "interruption", "high")],
    )
    assert rows(house, "select incident_id from incidents where event_id = 'late'") != ids
    notify(config=config())
    assert told(hook) == [["small"]]  # It has only now become severe enough.


def test_each_recipient_has_its_own_severity_and_kinds(house, hook, config):
    others = f'[[notify]]\nwebhook = "{hook.url}2"\nseverity = "low"\nkinds = ["fault", "meter"]\n'
    Warehouse.open_or_create(house)
    notify(config=config('severity = "high"\n' + others))
    fault = event("fault", 10, "cycle", "fault", record_id="r")
    meter = event("meter", 30, "itemsets", "meter", "low", meter_id="m")
    store(house, events=[event("trip", 10), fault, event("big", 20, severity="high"), meter])
    notify(config=config('severity = "high"\n' + others))
    assert told(hook) == [["big"], ["trip", "meter"]]


def test_failures_and_silent_sensors_are_told(house, hook, config, monkeypatch):
    ingest_frame(house, pl.concat([steady(1446), steady(2880).with_columns(bus_id=pl.lit("8"))]))
    more = f'[[notify]]\nwebhook = "{hook.url}2"\nproblems = false\n[[inbox]]\nfolder = "gone"\nkind = "readings"'
    for day in (1, 1, 2):
        nightly(date=FIRST + timedelta(day), config=config(more))
    second, third = hook.posts
    assert second["silent_sensors"] == [{"sensor_id": "7", "last_at": "2026-01-06T00:05:00+00:00"}]
    assert "There is no folder" in second["text"]
    assert [row["sensor_id"] for row in third["silent_sensors"]] == ["8"]
    assert [problem[:11] for problem in third["problems"]] == ["There is no", "No readings"]

    monkeypatch.setattr(job, "agenda", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        nightly(date=FIRST, config=config(more))
    assert [post["problems"] for post in hook.posts[2:]] == [
        ["The run stopped. ZeroDivisionError: division by zero"]
    ]


def test_watch_tells_of_what_is_new_and_a_restart_makes_up_a_failure(house, hook, config, write):
    store(house, events=[event("old", -60, severity="high")])
    quiet = steady(20).with_columns(bus_id=pl.lit("8"))
    write("in/a.csv", pl.concat([steady(t150=900), quiet]).write_csv())
    watching = config('[[inbox]]\nfolder = "in"\nkind = "readings"')
    hook.statuses.append(503)
    counts = [watch(None, print, None, watching, methods=["gridwatch"], once=True) for _ in range(3)]
    assert counts == [1, 0, 0]
    (post,) = hook.posts
    assert [incident["started_at"] for incident in post["incidents"]] == ["2026-01-05T02:30:00+00:00"]
    assert [row["sensor_id"] for row in post["silent_sensors"]] == ["8"]


def test_watch_waits_before_it_tries_again_and_notices_a_dead_feed(house, hook, config, monkeypatch):
    clock = [1000.0]
    monkeypatch.setattr(live, "time", type("Clock", (), {"monotonic": staticmethod(lambda: clock[0])}))
    ingest_frame(house, steady(5))
    notifier = live.LiveNotifier(Warehouse.open(house), read_config(config()).recipients)
    notifier.note("a.csv", "It cannot be read.")
    hook.statuses.append(500)
    for seconds, requests in [(0, 1), (30, 1), (31, 2), (3600, 2), (3600, 3), (3600, 3)]:
        clock[0] += seconds
        notifier.tell()
        assert len(hook.paths) == requests
    assert [(post["problems"], len(post["silent_sensors"])) for post in hook.posts] == [
        (["It cannot be read."], 0),
        ([], 1),
    ]


def test_the_trial_command_reports_on_each_recipient(house, hook, config, cli):
    done = cli("notify", "--trial", "--config", config('[[notify]]\nwebhook_env = "GRIDHOUSE_UNSET"'))
    assert (done.returncode, done.stdout) == (
        1,
        "Sent to [[notify]] 1 (webhook): Gridhouse house: trial message.\n",
    )
    assert "GRIDHOUSE_UNSET is not set" in done.stderr
    assert [(post["is_trial"], post["incidents"]) for post in hook.posts] == [(True, [])]
    assert not house.exists()


def trial(write, text):
    (delivery,) = notify(config=write("gridhouse.toml", text), trial=True)
    return str(delivery)


def test_mail_goes_only_to_a_server_that_is_trusted(write, tmp_path, monkeypatch):
    tls, authority = certified(tmp_path)
    monkeypatch.setenv("SMTP_PASSWORD", "not-it")
    with mail_server(tls) as secure, mail_server() as plain:
        assert "is not trusted" in trial(write, MAIL.format(secure.port) + LOGIN)
        said = trial(write, f'{MAIL.format(secure.port)}{LOGIN}ca_file = "{authority.name}"')
        assert "refused the user gridhouse" in said
        assert "not-it" not in said
        assert "does not offer STARTTLS" in trial(write, MAIL.format(plain.port) + LOGIN)
        assert secure.letters == plain.letters == []
        two = MAIL.replace('"desk@example.org"', '["desk@example.org", "nobody@example.org"]')
        assert "refused nobody@example.org" in trial(write, two.format(plain.port) + "starttls = false")
        assert plain.envelopes == [["desk@example.org"]]


@pytest.mark.parametrize(
    "name", ["a\r\nBcc: thief@example.org", "=?utf-8?q?a=0D=0ABcc:_thief@example.org?=", "a\u2028b"]
)
def test_users_text_adds_no_header(write, name):
    with mail_server() as box:
        (recipient,) = read_config(write("a.toml", MAIL.format(box.port) + "starttls = false")).recipients
        recipient.channel.send(Message(name, "UTC", is_trial=True))
    assert box.letters[0]["Bcc"] is None
    assert box.letters[0]["Subject"].endswith(": trial message")


def test_a_webhook_that_does_not_take_the_message_has_failed(write, hook, tmp_path):
    for status, said in [(302, "status 302"), (404, "status 404"), (0, "could not be reached")]:
        hook.statuses.append(status)
        outcome = trial(write, f'[[notify]]\nwebhook = "{hook.url}"')
        assert outcome.startswith("Not sent") and said in outcome and "T0KEN" not in outcome
    tls, authority = certified(tmp_path)
    with web_server(tls) as secure:
        assert "not trusted" in trial(write, f'[[notify]]\nwebhook = "{secure.url}"')
        assert trial(write, f'[[notify]]\nwebhook = "{secure.url}"\nca_file = "{authority.name}"').startswith(
            "Sent"
        )


def test_chat_text_calls_nobody_and_shrinks_if_it_is_too_large(hook, config):
    sly = event("e", 0, summary="<!channel> [log in](https://example.org)") | {"incident_id": "i"}
    (recipient,) = read_config(config()).recipients
    hook.statuses.append(413)
    recipient.channel.send(Message("north", "UTC", incidents=[sly] * 30))
    (post,) = hook.posts
    assert "&lt;!channel&gt; [log in] (https" in post["text"]
    assert "Not listed: 25 more incidents" in post["text"]
    assert (post["incidents"][0]["summary"], post["incident_count"]) == (sly["summary"], 30)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[notify]\nwebhook = "https://example.org/T0KEN"', "double brackets"),
        ('[[notify]]\nseverity = "high"', "either email"),
        ('[[notify]]\nwebhok = "https://example.org/T0KEN"', "Did you mean webhook"),
        ('[[notify]]\nwebhook = "file:///T0KEN"', "must begin with https"),
        ('[[notify]]\nwebhook_env = "https://example.org/T0KEN"', "not its value"),
        ('[[notify]]\nwebhook_env = "A"\nkinds = ["line-outage"]', "Did you mean line_outage"),
        ('[[notify]]\nwebhook_env = "A"\nseverity = "urgent"', "high, medium, low"),
        ('[[notify]]\nwebhook_env = "A"\nuser = "a"', "is for e-mail"),
        ('[[notify]]\nemail = "a@example.org"', "needs from"),
        (MAIL.format(25).replace("desk@", r"a@example.org\nBcc: b@"), "not one plain address"),
        (MAIL.format(99999), "HOST:PORT"),
        (MAIL.format(25) + 'user = "a"', "together"),
        (MAIL.format(25) + 'user = "a"\npassword = "T0KEN"\nstarttls = false', "in the clear"),
    ],
)
def test_a_mistake_in_a_recipient_is_named_without_its_secret(write, text, message):
    with pytest.raises(GridhouseError, match=message) as raised:
        read_config(write("gridhouse.toml", text))
    assert "T0KEN" not in str(raised.value)
