"""Following PMUs. Every device here is a stand-in on the loopback address."""

import socket
import threading
import time
from contextlib import contextmanager

import pytest
from c37_frames import Pmu, configuration, data
from grids import rows

from gridhouse.pipelines.common.c37118.address import Address
from gridhouse.pipelines.common.c37118.measurements import decode
from gridhouse.pipelines.watch import link, watch
from gridhouse.warehouse import GridhouseError, Warehouse

PMU = Pmu(form=1)
PATIENCE_S = 60
START, SEND_CFG_2, SEND_CFG_3 = 2, 5, 6


def frames(first, stop, pmu=PMU, stat=0):
    return [data(n, pmu.block([1000 + 5 * n, 1], stat=stat)) for n in range(first, stop)]


def until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@contextmanager
def tcp_device(*sessions):
    """Each session is a connection's script: the commands to wait for, each with its answer."""

    def serve():
        for script in sessions:
            with server.accept()[0] as client, client.makefile("rb") as commands:
                for wanted, answer in script:
                    while commands.read(18)[15] != wanted:
                        pass
                    client.sendall(answer)

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, daemon=True).start()
        yield f"c37118://127.0.0.1:{server.getsockname()[1]}/7"


@contextmanager
def following(address):
    """The link, and the voltages that it has delivered."""
    stop, volts = threading.Event(), []

    def deliver(paired):
        volts.extend(round(decode(layout, [frame]).magnitude[0, 0]) for layout, frame in paired)

    followed = link.Link(Address.parse(address), deliver, stop)
    thread = threading.Thread(target=followed.run)
    thread.start()
    try:
        yield followed, volts
    finally:
        stop.set()
        thread.join()


@pytest.fixture
def hurried(monkeypatch):
    monkeypatch.setattr(link, "_FIRST_RETRY_S", 0.02)
    monkeypatch.setattr(link, "_ASK_AGAIN_S", 0.3)


def test_a_link_outlives_a_dropped_connection_and_a_new_configuration(hurried):
    rescaled = Pmu(form=1, volt_step=1.0)
    dropping = [(SEND_CFG_2, configuration(PMU)), (START, b"".join(frames(0, 4))[:-9])]
    changing = [
        (SEND_CFG_2, configuration(PMU)),
        (START, b"".join(frames(3, 6) + frames(6, 9, rescaled, stat=0x0400))),
        (SEND_CFG_2, configuration(rescaled)),
    ]
    with tcp_device(dropping, changing) as address, following(address) as (followed, volts):
        until(lambda: len(volts) == 9)
    assert volts == list(range(1000, 1045, 5))
    assert followed.bad_frames == {"damaged or cut short": 1}


def test_a_device_with_no_cfg_2_is_asked_for_cfg_3(hurried):
    script = [(SEND_CFG_3, configuration(PMU, version=3)), (START, frames(0, 1)[0])]
    with tcp_device(script) as address, following(address) as (_, volts):
        until(lambda: volts)
    assert volts == [1000]


def test_waits_between_attempts_double_up_to_a_limit(capsys):
    class Counting(threading.Event):
        def wait(self, seconds):
            waits.append(seconds)
            if len(waits) == 7:
                self.set()

    waits = []
    with socket.socket() as reserved:  # Bound, so that the port is ours, and not listening.
        reserved.bind(("127.0.0.1", 0))
        address = Address.parse(f"c37118://127.0.0.1:{reserved.getsockname()[1]}/7")
        link.Link(address, print, Counting()).run()
    assert waits == [1, 2, 4, 8, 16, 30, 30]
    assert capsys.readouterr().err.count("no connection") == 1


def test_udp_on_command():
    with socket.socket(type=socket.SOCK_DGRAM) as device:
        device.bind(("127.0.0.1", 0))
        device.settimeout(PATIENCE_S)
        with following(f"c37118+udp://127.0.0.1:{device.getsockname()[1]}/7") as (followed, volts):
            first, cut, last = frames(0, 3)
            for wanted, answers in ((SEND_CFG_2, [configuration(PMU)]), (START, [first, cut[:20], last])):
                while (command := device.recvfrom(100))[0][15] != wanted:
                    pass
                for answer in answers:
                    device.sendto(answer, command[1])
            until(lambda: len(volts) == 2)
    assert (volts, followed.bad_frames) == ([1000, 1010], {"damaged or cut short": 1})


def test_udp_sent_unasked():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        place = probe.getsockname()
    with (
        socket.socket(type=socket.SOCK_DGRAM) as device,
        following(f"c37118+listen://127.0.0.1:{place[1]}/7") as (_, volts),
    ):
        until(lambda: device.sendto(frames(2, 3)[0] + configuration(PMU), place) and volts)
    assert volts[0] == 1010


def test_configured_devices_with_one_idcode_are_stored_apart_and_a_crash_loses_nothing(house, write):
    other = Pmu("Birch", form=1, volt_step=1.0)
    scripts = [[(SEND_CFG_2, configuration(p)), (START, b"".join(frames(0, 5, p)))] for p in (PMU, other)]
    Warehouse.open_or_create(house)
    with tcp_device(scripts[0]) as one, tcp_device(scripts[1]) as two:
        config = write(
            "gridhouse.toml", f'methods = []\n[[pmu]]\naddress = "{one}"\n[[pmu]]\naddress = "{two}"\n'
        )
        stop = threading.Event()
        watcher = threading.Thread(
            target=watch, args=(house, print, None, config), kwargs={"stop": stop, "interval_s": 0.5}
        )
        watcher.start()
        try:
            until(lambda: not time.sleep(0.5) and rows(house, "select count(*) from readings") == [(10,)])
        finally:
            stop.set()
            watcher.join()
        spool = sorted((house / "watch").glob("spool-*"))[0]
        for number, left in enumerate(
            [configuration(PMU)[:30], configuration(PMU) + b"".join(frames(5, 8))[:-3]]
        ):
            write(spool / str(number) / "live.c37", left)
        assert watch(house, print, None, config, stop=stop) == 0
    query = "select sensor_id, count(*), round(1000 * max(v_kv)) from readings group by 1 order by 1"
    assert rows(house, query) == [("Alder", 7, 1030), ("Birch", 5, 1020)]


def test_a_stream_has_no_end_to_stop_at(house):
    with pytest.raises(GridhouseError, match="--once"):
        watch(house, print, "c37118://127.0.0.1:1/7", once=True)
