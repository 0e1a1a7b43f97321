"""The real page on the gateway's real view of a region, with no waiting: a test hands it each frame itself."""

import orjson

from drawbar.messages import wire
from drawbar_gateway.view import RegionView, is_shown

_NO_STREAM = """
window.EventSource = class { constructor() { window.stream = this; } addEventListener() {} close() {} };
window.requestAnimationFrame = (draw) => setTimeout(draw);
"""
_SHOW = """async (data) => {
    stream.onmessage({ data });
    await new Promise((drawn) => setTimeout(drawn));
}"""


class PlayedDesk:
    def __init__(self, open_page):
        self.view, self._changed = RegionView({}), set()
        self.page = open_page(prepare=lambda page: page.add_init_script(_NO_STREAM))
        self.page.wait_for_function("() => window.stream?.onmessage")

    def take(self, message):
        self._changed |= self.view.take(message.type, orjson.loads(wire.encode(message)))

    def show(self):
        """Sends what has changed, and returns once it is drawn."""
        kept = self.view.entries
        entries = {key: orjson.Fragment(kept.get(key, b"null")) for key in self._changed if is_shown(key)}
        self._changed = set()
        self.page.evaluate(_SHOW, orjson.dumps({"wall": 0, "in_touch": True, "entries": entries}).decode())
