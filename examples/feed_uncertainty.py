"""Carry the uncertainty of a gas analysis through to the UA that an LNG exchanger needs, in two ways."""

from pathlib import Path

import numpy as np
import pandas as pd

from mshx_eo import read_exchanger_case, sensitivity, sweep

DEVIATIONS = {"nitrogen": 0.002, "ethane": 0.003, "propane": 0.001}  # of the mole fractions

case = read_exchanger_case(Path(__file__).parents[1] / "models" / "prico.toml")
gas, random = case.streams[0].composition, np.random.default_rng(1)
samples = pd.DataFrame({f"streams.NG.composition.{x}": random.normal(gas[x], s, 30) for x, s in DEVIATIONS.items()})

slopes = sensitivity(case, list(samples)).loc["ua", "derivative"]
linear = np.linalg.norm(slopes * list(DEVIATIONS.values()))
table = sweep(case, samples)
print(f"UA is {table.ua.mean() / 1e3:.1f} kW/K, over the {sum(table.status == 'solved')} samples that solved.")
print(f"Its standard deviation is {table.ua.std() / 1e3:.2f} kW/K, and {linear / 1e3:.2f} kW/K from the derivatives.")
