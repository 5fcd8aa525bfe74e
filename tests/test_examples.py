"""Runs the example notebook's cells in order, with a short measurement and without Jupyter."""

import json
import re

import pytest

from symrel.pipeline import measuring


def test_the_notebook_goes_from_a_model_to_its_handout(root, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(measuring.Reference, "size", 20)
    notebook, names = json.loads((root / "examples" / "model_to_handout.ipynb").read_text(encoding="utf-8")), {}
    for cell in notebook["cells"]:
        if cell["cell_type"] == "code":
            exec(re.sub(r"^%.*", "", "".join(cell["source"]), flags=re.MULTILINE), names)
    assert names["derived"].proved and (names["right"].verdict, names["wrong"].verdict) == ("proved", "wrong")
    assert names["failure"] == pytest.approx([0.00341039763056559, 1.41048100714827e-18], rel=1e-12, abs=0)
    assert {"shaft_limit.py", "handout.html", "worksheet.html"} <= {path.name for path in tmp_path.glob("shaft/*")}
