"""Run the named vignettes, or all, and keep a small copy of each figure in docs/figures."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

docs = Path(__file__).resolve().parent
(docs / "figures").mkdir(exist_ok=True)
for script in sorted((docs.parent / "vignettes").glob("*.py")):
    if sys.argv[1:] and script.stem not in sys.argv[1:]:
        continue
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"MPLBACKEND": "Agg"}
        subprocess.run([sys.executable, script], cwd=folder, env=environment, check=True)
        image = Image.open(Path(folder) / f"{script.stem}.png").convert("RGB")
    image.thumbnail((640, 420) if script.stem == "quickstart" else (440, 300))
    image.quantize(128).save(docs / "figures" / f"{script.stem}.png", optimize=True)
