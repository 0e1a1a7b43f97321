import os
from contextlib import ExitStack

PATIENCE_MS = int(os.environ.get("BROWSER_PATIENCE_S", 60)) * 1000


class Screens(ExitStack):
    """Pages, each with its own cookies, in a time zone that is no region's."""

    def __init__(self, browser):
        super().__init__()
        self._browser = browser
        self.errors = []

    def open(self, url, lang="en", theme="light", size=(1366, 768), prepare=None):
        context = self._browser.new_context(
            locale=lang,
            color_scheme=theme,
            viewport={"width": size[0], "height": size[1]},
            timezone_id="America/St_Johns",
            ignore_https_errors=url.startswith("https://127.0.0.1:"),
        )
        self.callback(context.close)
        context.set_default_timeout(PATIENCE_MS)
        return self.tab(context, url, prepare)

    def tab(self, context, url, prepare=None):
        """Another page of the same browser."""
        page = context.new_page()
        page.on("pageerror", lambda error: self.errors.append(error.stack or str(error)))
        page.on("console", lambda line: "Content Security Policy" in line.text and self.errors.append(line.text))
        if prepare:
            prepare(page)
        page.goto(url)
        return page

    def __exit__(self, *failure):
        super().__exit__(*failure)
        assert not self.errors, self.errors[0]
