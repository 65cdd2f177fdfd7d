"""Draw the pictures of the README and the lessons again: `python docs/images/make.py`."""

import io
from pathlib import Path

from PIL import Image

import seedrain
from seedrain.report.style import png

LOCAL = {"space.stress": "gradient", "space.dispersal": {"kernel": "square", "radius": 2}}

if __name__ == "__main__":
    for name, found in {
        "trio-local": seedrain.run("trio-local"),
        "trio-tiny": seedrain.run("trio-tiny"),
        "bardon-2": seedrain.theory("bardon-2"),
        "allee-lost": seedrain.run("allee-lost"),
        "sublinear-diverse": seedrain.theory("sublinear-diverse"),
        "meadow-local": seedrain.run("meadow", replicates=20, set=LOCAL),
    }.items():
        picture = Image.open(io.BytesIO(png(found.figure()))).convert("RGB")
        picture.thumbnail((1000, 700), Image.Resampling.LANCZOS)
        small = picture.quantize(128, Image.Quantize.FASTOCTREE)
        small.save(Path(__file__).with_name(f"{name}.png"), optimize=True)
