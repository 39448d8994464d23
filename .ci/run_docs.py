"""Run the manual's `sh` and `python` blocks, page after page, in one folder.

Blocks marked `console` are not run: they need a checkout, a cluster, or minutes.
"""

import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = ["README.md", "docs/advice.md", "docs/sweeps.md", "docs/analysis.md", "docs/clusters.md"]
INTERPRETERS = {"sh": ["bash", "-euc"], "python": [sys.executable, "-c"]}

shutil.copytree(ROOT / "config" / "examples", "config/examples")
for page in PAGES:
    text = (ROOT / page).read_text(encoding="utf-8")
    for language, code in re.findall(r"^```(sh|python)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        print(f"--- {page}\n{code}", flush=True)
        subprocess.run([*INTERPRETERS[language], code], check=True)
