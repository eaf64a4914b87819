"""Workbooks, and random plants written as plants write them. Nothing here comes from the package under test."""

import csv
import io
from dataclasses import dataclass, field

import numpy as np
import openpyxl
import pandas as pd

KEYS = ("name", "kind", "supply", "target", "cp", "duty", "flow", "heat", "h")
# Headings in the order of KEYS, with alternatives; the words for hot and cold; three labels; a name; a code page.
LANGUAGES = {
    "en": (
        "Stream/Name/Description|Type/Hot or cold|Tin/Supply temperature Ts/Inlet temp./T_start/TSUPPLY|"
        "Tout/Target temperature Tt/Outlet temp./T_end|mCp/Heat capacity flow rate/FCp|Duty/Heat load Q/ΔH|"
        "Mass flow/Flow rate|Specific heat/Specific heat capacity|HTC/Film coefficient h",
        "hot|cold|Hot streams|Cold streams|Utilities|Crude feed|cp1252",
    ),
    "de": (
        "Strom/Bezeichnung|Typ/Art|Eintrittstemperatur/T ein/Starttemperatur|Austrittstemperatur/T aus/Zieltemperatur|"
        "Wärmekapazitätsstrom|Wärmestrom/Leistung|Massenstrom|Spezifische Wärmekapazität|Wärmeübergangskoeffizient",
        "heiß|kalt|Heiße Ströme|Kalte Ströme|Betriebsmittel|Kühler|cp1252",
    ),
    "es": (
        "Corriente/Nombre|Tipo|Temperatura de entrada/T inicial|Temperatura de salida/T objetivo|"
        "Flujo de capacidad calorífica|Carga térmica|Flujo másico/Caudal másico|Calor específico|"
        "Coeficiente de película",
        "caliente|fría|Corrientes calientes|Corrientes frías|Servicios|Alimentación|cp1252",
    ),
    "pt": (
        "Corrente/Nome|Tipo|Temperatura de entrada/T origem|Temperatura de saída/T destino|"
        "Taxa de capacidade calorífica|Carga térmica|Vazão mássica|Calor específico|"
        "Coeficiente de transferência de calor",
        "quente|fria|Correntes quentes|Correntes frias|Utilidades|Óleo|cp1252",
    ),
    "fr": (
        "Flux/Nom|Type|Température d'entrée/T initiale|Température de sortie/T cible|Débit de capacité thermique|"
        "Puissance/Charge thermique|Débit massique|Chaleur spécifique|Coefficient d'échange",
        "chaud|froid|Flux chauds|Flux froids|Utilités|Résidu|cp1252",
    ),
    "ru": (
        "Поток/Наименование|Тип|Начальная температура/Температура на входе/Твх|"
        "Конечная температура/Температура на выходе|"
        "Потоковая теплоёмкость/Водяной эквивалент|Тепловая нагрузка|Массовый расход|Удельная теплоёмкость|"
        "Коэффициент теплоотдачи",
        "горячий|холодный|Горячие потоки|Холодные потоки|Утилиты|Мазут|cp1251",
    ),
    "zh": (
        "物流/名称|类型|入口温度/初始温度|出口温度/目标温度|热容流率|热负荷|质量流量|比热容|传热系数",
        "热|冷|热物流|冷物流|公用工程|原油|gbk",
    ),
    "ja": (
        "流体名/名称|種類|入口温度/供給温度|出口温度/目標温度|熱容量流量|熱負荷/交換熱量|質量流量|比熱|伝熱係数",
        "与熱|受熱|高温流体|低温流体|ユーティリティ|ナフサ|cp932",
    ),
}
BTU, POUND = 1055.056, 0.45359237
DEGREES = {"°C": (1, 273.15), "degC": (1, 273.15), "K": (1, 0), "°F": (1 / 1.8, 459.67 / 1.8)}
UNITS = {
    "cp": {"kW/K": 1e3, "kW/°C": 1e3, "MW/K": 1e6, "kJ/h K": 1 / 3.6, "Btu/h/°F": BTU / 2000, "10^3 W/K": 1e3},
    "duty": {"kW": 1e3, "MW": 1e6, "GJ/h": 1e9 / 3600, "MMBtu/hr": BTU / 3.6e-3, "MMkcal/h": 4184 / 3.6e-3},
    "flow": {"kg/s": 1, "t/h": 1 / 3.6, "TPH": 1 / 3.6, "lb/hr": POUND / 3600, "1000 kg/h": 1 / 3.6},
    "heat": {"kJ/kg K": 1e3, "kJ/(kg·K)": 1e3, "J/kg/K": 1, "Btu/lb-F": BTU * 1.8 / POUND, "kcal/kg°C": 4184},
    "h": {"W/m2K": 1, "kW/m²/K": 1e3, "Btu/h ft2 F": BTU / 2000 / 0.3048**2},
}
LAYOUTS = ("one", "typed", "labels", "tables", "beside", "sheets", "turned")
FORMS = (",", ";", "\t", "  ", "xlsx", "frame")
SPOILT = {
    "heading": (lambda text: "Zq" + text, lambda text: text + " zqx", lambda _: "Zqx", lambda text: text + "*"),
    "unit": (lambda _: "zq", lambda text: text + "/zq", lambda _: "kg/m3", lambda _: None, lambda text: "z" + text),
    "cell": (
        lambda _: None,
        lambda _: "TBD",
        lambda x: f"{x}zq",
        lambda x: f"{x}-9",
        lambda _: "#REF!",
        lambda x: f">{x}",
    ),
}


@dataclass
class Plant:
    """`streams` are (supply, target, duty, h) and `utilities` (kind, supply, target), in SI."""

    streams: list
    utilities: list
    source: object = None
    damage: list = field(default_factory=list)
    """Texts of which a warning must quote one, if the plant is damaged and read otherwise than it is."""


def write_plant(seed, folder, damaged):
    rng = np.random.default_rng(seed)

    def pick(options):
        options = list(options)
        return options[rng.integers(len(options))]

    headings, words = LANGUAGES[pick(LANGUAGES)]
    hot, cold, *labels, stem, code_page = words.split("|")
    layout, form = pick(LAYOUTS), pick(FORMS)
    form = "xlsx" if layout == "sheets" else ";" if form == "  " and layout == "beside" else form
    keys = ["supply", "target", *pick([["cp"], ["duty"], ["flow", "heat"], ["cp", "duty"]]), *["h"] * pick([0, 1])]
    keys += ["kind"] * (layout == "typed")
    keys = ["name", *rng.permutation(keys).tolist()]
    titles = {key: pick(entry.split("/")) for key, entry in zip(KEYS, headings.split("|"))}
    degree = pick(DEGREES)
    units = {key: pick(options) for key, options in UNITS.items()} | {"supply": degree, "target": degree}
    style, sign = pick(["({})", "[{}]", "row"]), pick([{}, {}, {True: -1}, {False: -1}])
    style = "({})" if form == "  " else style

    plant, rows = Plant([], []), {True: [], False: []}
    for number in range(rng.integers(4, 9)):
        is_hot = number % 2 == 0
        ends = sorted(rng.choice(np.arange(290.0, 600.0, 2.5), 3, replace=False).tolist(), reverse=is_hot)
        for start, end in [ends[::2]] if rng.random() < 0.8 else [ends[:2], ends[1:]]:
            flow, heat, h = rng.uniform(1, 20), rng.uniform(1e3, 4e3), rng.uniform(200, 2000)
            si = {"flow": flow, "heat": heat, "h": h, "cp": flow * heat, "duty": flow * heat * abs(end - start)}
            plant.streams.append((start, end, si["duty"], h if "h" in keys else 0))
            row = {
                key: x / UNITS[key][units[key]] * (sign.get(is_hot, 1) if key in ("cp", "duty") else 1)
                for key, x in si.items()
            }
            row |= {
                key: (t - DEGREES[degree][1]) / DEGREES[degree][0] for key, t in (("supply", start), ("target", end))
            }
            rows[is_hot].append(row | {"name": f"{stem}-{chr(65 + number)}", "kind": hot if is_hot else cold})
    utility_rows = []
    if layout in ("labels", "tables", "sheets") and rng.random() < 0.6:
        plant.utilities = [("hot", 700.0, 690.0), ("cold", 270.0, 280.0)]
        for kind, *ends in plant.utilities:
            supply, target = ((t - DEGREES[degree][1]) / DEGREES[degree][0] for t in ends)
            utility_rows.append({"name": f"Level-{kind}", "supply": supply, "target": target})

    def shown(entry):
        if not isinstance(entry, float) or form in ("xlsx", "frame"):
            return entry
        return f"{entry:.9f}".replace(".", "," if form == ";" else ".")

    what, victim, spoil = pick(SPOILT) if damaged else None, pick(keys[1:] if rng.random() < 0.9 else keys), None
    what = "cell" if what == "unit" and victim not in units else what
    if what == "cell":
        row = pick(rows[True] + rows[False])
        if victim == "name":
            row["name"] = pick(["# ", "//", "%"]) + row["name"]
        elif (new := pick(SPOILT["cell"])(shown(row[victim]))) is not None or victim != "h":  # an h may be left out
            row[victim] = new
        plant.damage = [row["name"]]
    elif what:
        spoil, plant.damage = pick(SPOILT[what]), [titles[victim]]
    spoilt_table = pick([True, False])

    def table(body, own_keys, side=None):
        own_titles, own_units = dict(titles), dict(units)
        if spoil and side in (None, spoilt_table):
            changed = own_titles if what == "heading" else own_units
            changed[victim] = spoil(changed[victim])
            plant.damage.append(own_titles[victim])
        header = [[own_titles[key] for key in own_keys], [own_units.get(key) for key in own_keys]]
        if style != "row":
            header = [[f"{title} {style.format(unit)}" if unit else title for title, unit in zip(*header)]]
        return header + [[shown(row.get(key)) for key in own_keys] if isinstance(row, dict) else row for row in body]

    halves = [table(rows[side], keys, side) for side in (True, False)]
    levels = table(utility_rows, ["name", "supply", "target"], "utilities") if utility_rows else []
    both = rows[True] + rows[False]
    sheets = {"": table(both, keys)}
    if layout == "labels":
        body = [[labels[0]], *rows[True], [labels[1]], *rows[False], *([[labels[2]], *utility_rows] if levels else [])]
        sheets = {"": table(body, keys)}
    elif layout == "tables":
        sheets = {
            "": [[labels[0]], *halves[0], [], [labels[1]], *halves[1], *([[], [labels[2]], *levels] if levels else [])]
        }
    elif layout == "beside":
        height, gap = max(map(len, halves)), [None] * pick([0, 1])
        left, right = (half + [[None] * len(keys)] * (height - len(half)) for half in halves)
        sheets = {"": [a + gap + b for a, b in zip(left, right)]}
    elif layout == "sheets":
        sheets = dict(zip(labels, [*halves, *[levels] * bool(levels)]))
    elif layout == "turned":
        sheets = {"": [list(column) for column in zip(*sheets[""])]}
    if layout != "sheets" and rng.random() < 0.3:
        sheets[""] = [["Works 7"], [], *sheets[""]]
    plant.source = _saved(sheets, form, pick(["utf-8", "utf-8-sig", "utf-16", code_page]), folder)
    return plant


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def _saved(sheets, form, encoding, folder):
    if form == "frame":
        width = max(map(len, sheets[""]))
        return pd.DataFrame([row + [None] * (width - len(row)) for row in sheets[""]])
    if form == "xlsx":
        return workbook(folder / "plant.xlsx", **{title or "Sheet1": rows for title, rows in sheets.items()})
    text = io.StringIO()
    if form == "  ":
        text.writelines("   ".join("-" if cell is None else cell for cell in row) + "\n" for row in sheets[""])
    else:
        csv.writer(text, delimiter=form).writerows(sheets[""])
    try:
        content = text.getvalue().encode(encoding)
    except UnicodeEncodeError:
        content = text.getvalue().encode()
    (folder / "plant.txt").write_bytes(content)
    return folder / "plant.txt"
