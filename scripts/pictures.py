"""Makes the manual's pictures in docs/images, by running the commands of its pages.

    python -m scripts.pictures [NAME...]

A NAME is a page of docs/jobs, or ``monitor`` for the demo. It needs what the tests need.
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

from tests.manual import ENVIRONMENT, examples, run_example
from tests.support import ROOT, program

JOBS, IMAGES = ROOT / "docs" / "jobs", ROOT / "docs" / "images"
WIDEST_PLOT = 990
DEMO_SECONDS = 40


def photograph(command: str, picture: Path, seconds: float, height: int) -> None:
    """The page that a command serves, once it has been open for that long."""
    with (
        subprocess.Popen(
            [*command.split(), "--http", "127.0.0.1:0"],
            cwd=picture.parent,
            env=os.environ | ENVIRONMENT,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        ) as server,
        sync_playwright() as playwright,
    ):
        try:
            address = next(filter(None, (re.search(r"http://\S+", line) for line in server.stdout)))
            browser = playwright.chromium.launch(executable_path=program("chromium"))
            page = browser.new_page(
                viewport={"width": 1280, "height": height}, color_scheme="dark", timezone_id="UTC"
            )
            page.goto(address[0])
            page.wait_for_timeout(1000 * seconds)
            page.screenshot(path=picture)
        finally:
            server.terminate()


def make(name: str, folder: Path) -> Image.Image:
    picture = folder / f"{name}.png"
    if name == "monitor":
        command = f"streamcs demo --no-publish --duration {2 * DEMO_SECONDS}"
        photograph(command, picture, DEMO_SECONDS, height=760)
        return Image.open(picture)
    page = JOBS / f"{name}.md"
    for example in examples(page):
        run_example(example, folder)
    if not picture.exists():  # the page shows the monitor
        (command,) = re.findall(r"^streamcs monitor .*", page.read_text(), re.MULTILINE)
        photograph(command, picture, seconds=15, height=640)
        return Image.open(picture)
    image = Image.open(picture)
    image.thumbnail((WIDEST_PLOT, WIDEST_PLOT), Image.Resampling.LANCZOS)
    return image


def main() -> None:
    names = [*sorted(page.stem for page in JOBS.glob("*.md")), "monitor"]
    if not set(sys.argv[1:]) <= set(names):
        sys.exit(f"usage: python -m scripts.pictures [NAME...], from {', '.join(names)}")
    for name in sys.argv[1:] or names:
        with tempfile.TemporaryDirectory(prefix="manual-") as folder:
            image = make(name, Path(folder)).convert("RGB")
        path = IMAGES / f"{name}.png"
        image.quantize(method=Image.Quantize.FASTOCTREE).save(path, optimize=True)
        print(f"{path.relative_to(ROOT)}: {path.stat().st_size // 1000} kB")


if __name__ == "__main__":
    main()
