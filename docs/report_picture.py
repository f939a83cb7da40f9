"""Remake docs/report.png from the sample town: its first screen, a zone and a route."""

import io
import os
import shutil
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import transit_od

WIDTH, HEIGHT = 1200, 780


def main(report: Path) -> None:
    with sync_playwright() as driver:
        chromium = os.environ.get("TRANSIT_OD_CHROMIUM") or shutil.which("chromium")
        browser = driver.chromium.launch(executable_path=chromium)
        picture = Image.new("RGB", (WIDTH, 2 * HEIGHT + 8), "#17212b")
        for row, (choice, part) in enumerate(
            (("place=Z04", "body"), ("route=3", "#route .legend"))
        ):
            page = browser.new_page(viewport={"width": WIDTH, "height": HEIGHT})
            page.goto(f"{report.resolve().as_uri()}#{choice}")
            page.locator(part).evaluate("(node) => node.scrollIntoView()")
            picture.paste(Image.open(io.BytesIO(page.screenshot())), (0, row * (HEIGHT + 8)))
    picture.quantize(256).save(Path(__file__).with_name("report.png"), optimize=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        transit_od.demo(folder, holdout=0.2)
        main(Path(folder, "report.html"))
