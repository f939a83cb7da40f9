"""Print a report's size, and the time that Chromium's main thread takes to open it and to answer.

python benchmarks/report_speed.py OUT/report.html
"""

import os
import shutil
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

STEPS = {
    "choose the busiest stop": "all('#places tbody').at(-1).querySelector('a').click()",
    "choose the busiest route": "all('#routes tbody a')[0].click()",
    "choose the largest miss": "all('#misses tbody a')[0].click()",
    "return to all loads": "choose({ show: 'loads' })",
    "zoom in": "byId('zoom-in').click()",
}
DRAWN = "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"


def main(report: Path) -> None:
    print(f"{report.stat().st_size / 1e6:.1f} MB")
    with sync_playwright() as driver:
        chromium = os.environ.get("TRANSIT_OD_CHROMIUM") or shutil.which("chromium")
        page = driver.chromium.launch(executable_path=chromium).new_page()
        session = page.context.new_cdp_session(page)
        session.send("Performance.enable", {"timeDomain": "threadTicks"})
        page.goto(report.resolve().as_uri())
        spent = 0.0
        for name, step in {"open": "0", **STEPS}.items():
            page.evaluate(f"{step}; {DRAWN}")
            metrics = session.send("Performance.getMetrics")["metrics"]
            total = next(metric["value"] for metric in metrics if metric["name"] == "TaskDuration")
            print(f"{name:<26}{1000 * (total - spent):6.0f} ms")
            spent = total


if __name__ == "__main__":
    main(Path(sys.argv[1]))
