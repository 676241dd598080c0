"""Using reportgen from Python: python examples/from_python.py"""

from pathlib import Path

import pandas as pd

import reportgen

frame = pd.read_csv(Path(__file__).parent / "data" / "card.csv")
model = {
    "outcome": "lwage",
    "endogenous": ["educ"],
    "instruments": ["nearc4"],
    "controls": ["exper", "expersq", "black", "south", "smsa"],
    "vcov": "robust",
}
results = reportgen.run({"title": "Returns to schooling", "model": model}, data=frame)
print("2SLS:", results["tsls.coef.educ"])
print("Anderson-Rubin set:", results["robust_sets.ar"])
results.write("out", formats=["html"])
