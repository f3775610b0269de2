"""A real browser for the tests of pages."""

import json
import os
import select
import shutil
import subprocess
import time
from contextlib import contextmanager, suppress

import pytest


class Browser:
    """Headless Chromium, driven through its DevTools pipe. It keeps every error and request of its page."""

    def __init__(self, commands, replies):
        self.commands, self.replies, self.unread, self.events, self.session = commands, replies, b"", [], {}
        target = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in ("Page", "Log", "Runtime", "Network"):
            self.call(f"{domain}.enable")

    def receive(self):
        while b"\0" not in self.unread:
            assert select.select([self.replies], [], [], 60)[0], "Chromium does not answer"
            chunk = os.read(self.replies, 1 << 20)
            assert chunk, "Chromium has stopped"
            self.unread += chunk
        message, _, self.unread = self.unread.partition(b"\0")
        self.events.append(json.loads(message))
        return self.events[-1]

    def call(self, method, **params):
        message = {"id": 1, "method": method, "params": params} | self.session
        os.write(self.commands, json.dumps(message).encode() + b"\0")
        while "id" not in (reply := self.receive()):
            pass
        assert "result" in reply, reply
        return reply["result"]

    def evaluate(self, script):
        return self.call("Runtime.evaluate", expression=script, awaitPromise=True)["result"].get("value")

    def wait_for(self, condition):
        """Until the script is true, in whatever page is then open."""
        for _ in range(300):
            with suppress(AssertionError):  # The page may be changing.
                if self.evaluate(condition):
                    return
            time.sleep(0.1)
        raise AssertionError(f"never true: {condition}")

    def point_in(self, selector, across=0.5):
        """A point of the element, which is first brought into view."""
        box = json.loads(
            self.evaluate(
                f"{{const part = document.querySelector({selector!r}); part.scrollIntoView({{block: 'center'}});"
                " JSON.stringify(part.getBoundingClientRect())}"
            )
        )
        return {"x": box["x"] + across * box["width"], "y": box["y"] + box["height"] / 2}

    def mouse(self, action, point, **more):
        self.call("Input.dispatchMouseEvent", type=f"mouse{action}", **point, **more)

    def drag(self, start, end):
        self.mouse("Moved", start)
        self.mouse("Pressed", start, button="left", buttons=1, clickCount=1)
        if end != start:
            self.mouse("Moved", end, button="left", buttons=1)
        self.mouse("Released", end, button="left", clickCount=1)

    def swipe(self, start, end):
        for action, points in [("Start", [start]), ("Move", [end]), ("End", [])]:
            self.call("Input.dispatchTouchEvent", type=f"touch{action}", touchPoints=points)

    def click(self, selector):
        point = self.point_in(selector)
        self.drag(point, point)

    def sent(self, *methods):
        return [event["params"] for event in self.events if event.get("method") in methods]

    def open(self, path, width=1200):
        """Returns the page's errors, and the addresses that it asked for."""
        size = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
        self.call("Emulation.setDeviceMetricsOverride", **size)
        self.events.clear()
        self.call("Page.navigate", url=path.as_uri())
        while not self.sent("Page.loadEventFired"):
            self.receive()
        self.evaluate("new Promise(done => setTimeout(done, 200))")
        errors = self.sent("Log.entryAdded", "Runtime.consoleAPICalled", "Runtime.exceptionThrown")
        asked = [request["request"]["url"] for request in self.sent("Network.requestWillBeSent")]
        return errors, [url for url in asked if url != path.as_uri() and not url.startswith("data:")]


@contextmanager
def chromium(program, profile):
    (commands_in, commands), (replies, replies_out) = os.pipe(), os.pipe()
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage", "--hide-scrollbars"]
    flags += ["--disable-background-networking", "--no-proxy-server", f"--user-data-dir={profile}"]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--remote-debugging-pipe"]
    # Chromium listens on descriptor 3 and answers on 4.
    command = ["sh", "-c", 'exec "$0" "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', program, *flags]
    with subprocess.Popen(command, stdin=commands_in, stdout=replies_out) as process:
        os.close(commands_in)
        os.close(replies_out)
        try:
            yield Browser(commands, replies)
        finally:
            process.terminate()
            os.close(commands)
            os.close(replies)


@pytest.fixture(scope="session")
def browser(tmp_path_factory):
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not program and not os.environ.get("CI"):
        pytest.skip("Chromium is not installed")
    assert program, "CI needs Chromium. Install it, as .ci/run does."
    with chromium(program, tmp_path_factory.mktemp("profile")) as opened:
        yield opened
