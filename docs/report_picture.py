"""Remake docs/report.png from the sample town: its verdict and map, beside a route and the fit."""

import io
import os
import shutil
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import transit_od

WIDTH = 860


def main(report: Path) -> None:
    with sync_playwright() as driver:
        chromium = os.environ.get("TRANSIT_OD_CHROMIUM") or shutil.which("chromium")
        browser = driver.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": WIDTH, "height": 760})
        page.goto(report.resolve().as_uri())
        box = page.locator(".map").bounding_box()
        height = int(box["y"] + box["height"]) + 24
        tops = (0, page.locator("#profiles").bounding_box()["y"] - 30)
        picture = Image.new("RGB", (2 * WIDTH, height))
        for column, top in enumerate(tops):
            clip = {"x": 0, "y": top, "width": WIDTH, "height": height}
            shot = page.screenshot(full_page=True, clip=clip)
            picture.paste(Image.open(io.BytesIO(shot)), (column * WIDTH, 0))
    picture.quantize(256).save(Path(__file__).with_name("report.png"), optimize=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        transit_od.demo(folder, holdout=0.2)
        main(Path(folder, "report.html"))
