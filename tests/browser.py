"""Opening a page in a real Chromium that can reach nothing."""

import json
import os
import re
import shutil
import subprocess
from html import unescape

import pytest

PROBE = """<script>
addEventListener("load", () => {
  const shown = () => [...document.querySelector(".slider").querySelectorAll("[data-label]")]
    .filter(frame => frame.offsetHeight).map(frame => frame.dataset.label);
  const before = shown(), control = document.querySelector(".slider input");
  if (control) { control.value = control.max; control.dispatchEvent(new Event("input")); }
  document.body.textContent = JSON.stringify({
    title: document.title,
    headings: [...document.querySelectorAll("h2")].map(heading => heading.textContent),
    images: [...document.images].map(image => image.naturalWidth),
    requests: performance.getEntriesByType("resource").map(entry => entry.name),
    overflows: document.documentElement.scrollWidth > innerWidth,
    before, after: shown(),
  });
});
</script>"""
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --window-size=1100,900 --dump-dom"
)


def inspect(page, folder):
    """What a copy of the page shows, away from its other files, before and after sliding."""
    browser = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
    if not browser:
        pytest.skip("chromium is not installed")
    (folder / "page.html").write_text(page.read_text(encoding="utf-8") + PROBE, encoding="utf-8")
    command = [browser, *FLAGS.split(), "--host-resolver-rules=MAP * ~NOTFOUND"]
    command += [f"--user-data-dir={folder / 'profile'}", *["--no-sandbox"] * (os.geteuid() == 0)]
    command.append((folder / "page.html").as_uri())
    dom = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout
    return json.loads(unescape(re.search(r"<body>(\{.*\})", dom).group(1)))
