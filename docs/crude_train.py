"""Write models/crude_train.xlsx, the workbook of the manual's page on plants: python docs/crude_train.py

The plant is invented. Its measurements are those of a rating with the fouling below, and 0.5 K of noise.
"""

from pathlib import Path

import numpy as np
import openpyxl
from openpyxl.styles import Font

import mshx_eo as mx

PATH = Path(__file__).parents[1] / "models" / "crude_train.xlsx"
STREAMS = [
    ["Stream", "Supply (°C)", "Target (°C)", "CP (kW/K)", "h (W/m2/K)", "Follows"],
    ["Raw crude", 25, 135, 230, 800],
    ["Desalted crude", 130, 240, 250, 900, "Raw crude"],
    ["Desalted crude", 240, 365, 290, 900],
    ["Top pumparound", 155, 70, 150, 1200],
    ["Kerosene", 200, 45, 40, 1000],
    ["Mid pumparound", 250, 170, 140, 1100],
    ["Diesel", 265, 55, 50, 900],
    ["Gas oil", 320, 70, 45, 800],
    ["Residue", 350, 110, 110, 600],
    [],
    ["Utility", "Type", "Supply (°C)", "Target (°C)", "Price (USD/GJ)", "Maximum load (MW)"],
    ["Fired heat", "hot", 800, 450, 9, 45],
    ["Cooling water", "cold", 20, 30, 0.4],
    [],
    ["Operating hours", 8400],
    ["ΔTmin (K)", 10],
]
# The hot stream and its order, the cold one and its order, m2, and the true fouling in m2 K/kW.
UNITS = [
    ("Top pumparound", 1, "Raw crude", 1, 380, 0.3),
    ("Kerosene", 1, "Raw crude", 2, 120, 0.4),
    ("Diesel", 2, "Raw crude", 3, 110, 0.5),
    ("Residue", 3, "Raw crude", 4, 220, 0.9),
    ("Gas oil", 2, "Desalted crude", 1, 90, 0.6),
    ("Diesel", 1, "Desalted crude", 2, 110, 0.5),
    ("Mid pumparound", 1, "Desalted crude", 3, 330, 1.1),
    ("Residue", 2, "Desalted crude", 4, 300, 3.0),
    ("Gas oil", 1, "Desalted crude", 5, 110, 0.7),
    ("Residue", 1, "Desalted crude", 6, 300, 2.0),
]


def save(units: list[list[object]]) -> None:
    book = openpyxl.Workbook()
    book.active.title = "Streams"
    for sheet, rows in ((book.active, STREAMS), (book.create_sheet("Exchangers"), units)):
        for row in rows:
            sheet.append(row)
        for cell in sheet[1]:
            cell.font, sheet.column_dimensions[cell.column_letter].width = Font(bold=True), 18
    book.save(PATH)


def main() -> None:
    head = ["Name", "Hot", "Hot order", "Cold", "Cold order", "Area (m2)"]
    units = [[f"E{number}", *unit] for number, unit in enumerate(UNITS, 1)]
    trims = [["Furnace", "Fired heat", None, "Desalted crude", 7]]
    trims += [[f"C{number}", row[0], 4, "Cooling water"] for number, row in enumerate(STREAMS[4:10], 1)]
    save([[*head, "Fouling (m2 K/kW)"], *units, *trims])
    rated, noise = mx.rate_plant(mx.read_integration_case(PATH)).exchangers, np.random.default_rng(0)
    for row, unit in zip(units, rated):
        row[-1:] = (round(t - 273.15 + noise.normal(0, 0.5), 1) for t in (unit.t_hot_out, unit.t_cold_out))
    save([[*head, "Hot out (°C)", "Cold out (°C)"], *units, *trims])


if __name__ == "__main__":
    main()
