"""Redraw the pictures of the manual's examples. The benchmarks draw performance.png."""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image, ImageChops

import synmnl

HERE = Path(__file__).resolve().parent
# For each picture of the report, the styles that hide the rest of the page.
VIEWS = {
    "review.png": "table.list tbody tr:nth-child(n + 4), .scroll ~ * { display: none }",
    "stores.png": "body > :not(:has(#picture-stores)) { display: none }",
}


def run(*command: str, folder: Path) -> None:
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


def keep(file: Path) -> None:
    """Store it without its empty foot, and in few colours so that it is small."""
    image = Image.open(file).convert("RGB")
    blank = Image.new("RGB", image.size, image.getpixel((0, image.height - 1)))
    foot = min(ImageChops.difference(image, blank).getbbox()[3] + 16, image.height)
    image = image.crop((0, 0, image.width, foot)).quantize(128, Image.Quantize.MAXCOVERAGE)
    image.save(HERE / file.name, optimize=True)


def study(folder: Path) -> None:
    """Run the study of paper.md, which needs a quiet machine."""
    page = (HERE.parent / "paper.md").read_text("utf-8")
    code = re.findall(r"^## A study$.*?^```python\n(.*?)^```", page, re.MULTILINE | re.DOTALL)[0]
    run(sys.executable, "-c", f"import synmnl\n{code}", folder=folder)
    keep(folder / "study.png")


def main(folder: Path) -> None:
    tutorial = (HERE.parent / "tutorial.md").read_text("utf-8")
    for command in re.findall(r"^\$ (synmnl (?:demo|review) .*)", tutorial, re.MULTILINE):
        run(sys.executable, "-m", *command.split(), folder=folder)
    page = (folder / "review.html").read_text("utf-8")
    for name, styles in VIEWS.items():
        view = folder / "view.html"
        view.write_text(page.replace("</head>", f"<style>{styles}</style></head>"), "utf-8")
        # Chromium's sandbox does not start as root, or in most containers.
        flags = "--headless --no-sandbox --disable-background-networking --window-size=1100,1200"
        run("chromium", *flags.split(), f"--screenshot={name}", view.as_uri(), folder=folder)
        keep(folder / name)
    shop = synmnl.datasets.demo()
    synmnl.plot.synergy_graph(shop, synmnl.solve(shop)).figure.savefig(folder / "demo.png")
    keep(folder / "demo.png")
    study(folder)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
