"""Dearer heat pays for more area: the best dt_min against the price of hot oil."""

from pathlib import Path

import numpy as np

from mshx_eo import read_integration_case, sensitivity, sweep

PRICE = "utilities.Hot oil.price"  # USD/W/yr

case = read_integration_case(Path(__file__).parents[1] / "models" / "aromatics.toml", dt_min=20)
oil, water = case.utilities
case = case.replace(utilities=[oil.replace(price="140 USD/kW/yr"), water])
slopes = sensitivity(case, [PRICE, "utilities.Water.price"], job="supertarget", elasticities=True)
table = sweep(case, {PRICE: np.linspace(0.12, 0.16, 3)}, job="supertarget")
print(slopes.to_string(), table[[PRICE, "optimum.dt_min", "optimum.total_annual_cost"]], sep="\n\n")
