"""Open built pages in the Chromium that is installed on this machine."""

import os
import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

from playwright.sync_api import Browser, ConsoleMessage, Page, Route, ViewportSize, sync_playwright

SCREENS: dict[str, ViewportSize] = {
    "desktop": {"width": 1280, "height": 900},
    "phone": {"width": 375, "height": 740},
}


def find_chromium() -> str | None:
    """Return the browser named by `CHROMIUM`, or else the first on the path."""
    names = [os.environ.get("CHROMIUM"), "chromium", "google-chrome", "chromium-browser"]
    return next((path for name in names if name and (path := shutil.which(name))), None)


@contextmanager
def chromium() -> Iterator[Browser]:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=find_chromium(), args=["--disable-gpu", "--disable-quic"]
        )
        yield browser
        browser.close()


class _QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *arguments: Any) -> None:
        pass


@contextmanager
def serve(folder: Path) -> Iterator[str]:
    """Serve `folder` on this machine alone, and yield its address."""
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(_QuietHandler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@contextmanager
def watched_tab(browser: Browser, address: str, *, touch: bool = False) -> Iterator[Page]:
    """Yield a tab, and fail afterwards if a script erred or a request left `address`."""
    problems = []

    def refuse(route: Route) -> None:
        problems.append(f"outside request: {route.request.url}")
        route.abort()

    def listen(message: ConsoleMessage) -> None:
        if message.type == "error" and "favicon" not in message.location["url"]:
            problems.append(f"{message.text} {message.location['url']}")

    tab = browser.new_page(viewport=SCREENS["desktop"], reduced_motion="reduce", has_touch=touch)
    tab.set_default_timeout(120_000)
    tab.route(lambda url: not url.startswith((address, "file:")), refuse)
    tab.on("pageerror", lambda error: problems.append(f"script error: {error}"))
    tab.on("console", listen)
    yield tab
    tab.close()
    assert not problems, problems


def visit(tab: Page, url: str) -> None:
    """Load a page and wait until its maths is typeset."""
    tab.goto(url, timeout=120_000)
    tab.evaluate(
        "async () => { await window.MathJax?.startup?.promise; await document.fonts.ready; }"
    )


def unfold(tab: Page) -> None:
    """Open the page's solutions, folded proofs, optional matter and folded cells."""
    tab.evaluate(
        """() => {
          document.querySelectorAll(".toggle-hidden").forEach(box => toggleHidden(
            box.querySelector(".toggle-button")));
          document.querySelectorAll("article details").forEach(fold => { fold.open = true });
        }"""
    )


def faults(tab: Page) -> list[str]:
    """Return what a reader would find broken on the open page."""
    return tab.evaluate(_FAULTS)


_FAULTS = r"""() => {
  const found = [];
  const all = selector => [...document.querySelectorAll(selector)];
  const note = (kind, text) => found.push(`${kind}: ${text.trim().slice(0, 100)}`);
  for (const e of all("mjx-merror, merror, mjx-assistive-mml [mathcolor=red]"))
    note("broken maths", e.getAttribute("data-mjx-error") || e.textContent);
  for (const e of all("article .math"))
    if (!e.querySelector("mjx-container")) note("raw maths", e.textContent);
  for (const e of all("article span.math")) {
    if (!(e.nextSibling instanceof Text && /^[.,;:?!)]/.test(e.nextSibling.data))) continue;
    const mark = new Range();
    mark.setStart(e.nextSibling, 0);
    mark.setEnd(e.nextSibling, 1);
    if (mark.getBoundingClientRect().left < e.getBoundingClientRect().right - 2)
      note("punctuation begins a line", e.textContent);
  }
  const prose = document.querySelector("article").cloneNode(true);
  prose.querySelectorAll("pre, code, script, .math, .sig").forEach(e => e.remove());
  const markup = /.{0,30}(\$\$|\$\S*[\\_^]|\\[a-zA-Z]{2}|```|:::|\{[a-z:]+\}).{0,30}/g;
  for (const [text] of prose.textContent.matchAll(markup)) note("raw markup", text);
  for (const e of all("article img")) {
    if (!e.alt.trim() || /\.(png|svg)\b/.test(e.alt)) note("no alt text", e.src);
    if (e.complete && !e.naturalWidth) note("broken image", e.src);
  }
  const width = document.documentElement.clientWidth;
  for (const e of [document.documentElement, ...all(".bd-article-container")])
    if (e.scrollWidth > Math.min(width, e.clientWidth) + 1)
      note("sideways scroll", `${e.scrollWidth} px in ${e.clientWidth} px`);
  return found;
}"""
