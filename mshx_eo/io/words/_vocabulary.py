"""The words of stream tables in eight languages, by the concept that each stands for.

A text is understood only if it falls wholly into these words. Accents, case, spaces and endings do not count.
"""

import difflib
import re
import unicodedata
from functools import lru_cache

Concepts = frozenset[str]

# A word may stand under several keys, and a key may join several concepts.
_WORDS = {
    "temperature": "t temp temperatur temperature т темп температур 温度 溫度 温 t°",
    "in": "in inlet input supply sup source start starting initial init from entry entering entrance origin begin "
    "ein eintritt eingang einlass anfang vorlauf entrada ent inicial inicio origen suministro origem fornecimento "
    "alimentação entrée départ вх вход входн нач начальн исходн 入口 进口 進口 初始 起始 供应 供應 供给 供給 初 "
    "初期 開始 quell",
    "out": "out outlet output target tar targ tgt exit end ending final fin leaving return destination aus austritt "
    "finish stop "
    "ausgang auslass ziel rücklauf salida sal objetivo destino meta saída alvo sortie cible arrivée вых выход "
    "выходн кон конечн целев 出口 目标 目標 终了 终止 最终 最終 終了 终 soll desead",
    "temperature in": "ti t0 тн",
    "temperature out": "tt tf td t2 тк temp2 temperature2",
    # Supply or salida, out or origin, entrée or exit: the other column decides.
    "temperature end": "ts to te ta t1 temp1 temperature1",
    "shifted": "* star shifted modified adjusted verschoben desplazad deslocad décalé corrigé сдвинут смещенн 位移 "
    "シフト",
    "hot": "hot heiß warm caliente quente chaud горяч гор 热 熱 高温 与熱",
    "cold": "cold kalt frío fría froid холодн хол 冷 低温 受熱",
    "hot_letter": "h",
    "cold_letter": "c",
    "stream": "stream strom ströme stoffstrom corriente corrente courant flux flujo fluxo поток 流股 物流 流 流体 "
    "流れ ストリーム",
    "process": "process prozess proceso processo procédé технологическ 工艺 过程 プロセス",
    "utility": "utility utilities util betriebsmittel hilfsmittel servicio utilidad utilité утилит энергоносител "
    "公用工程 ユーティリティ ユーティリティー 用役 service auxiliar auxiliary auxiliaries",
    "hot utility": "hu",
    "cold utility": "cu",
    "name": "name label description desc designation bezeichnung beschreibung nombre descripción nome descrição nom "
    "название наименование имя описание 名称 名稱 名前 名 描述 property parameter",
    "tag": "# id no nr num number tag item index nummer número numéro n n° номер 编号 序号 号 番号",
    "kind": "kind type side designation category classification typ art tipo nature тип вид 类型 类别 種類 種別 "
    "タイプ 区分",
    "zone": "zone subsystem plant section site anlage bereich zona planta atelier зона установка 区域 装置 ゾーン",
    "heat": "heat thermal wärme thermisch calor térmic calorífic chaleur thermique calorifique тепл теплов тепло "
    "теплот 热 熱",
    "capacity": "capacity capacitance kapazität capacidad capacité емкост 容 容量",
    "flow": "flow flowrate rate strom durchsatz caudal flujo gasto tasa vazão fluxo taxa débit flux расход поток "
    "потоков 流量 流率 流速",
    "cp": "cp ср",
    "c": "c",
    "cp_flow": "mcp fcp wcp mc водянойэквивалент 水当量",
    "specific": "specific spec spezifisch spez específic spécifique massique удельн 比",
    "mass": "mass masse masa massa másic mássic massique массов 质量 質量",
    "m": "m mdot",
    "f": "f",
    "molar": "molar mol mole molaire мольн молярн 摩尔 モル",
    "duty": "q duty load power leistung last carga potencia charge puissance нагрузк мощност 负荷 負荷 热量 熱量 "
    "功率 demand requirement bedarf menge количеств",
    "enthalpy": "enthalpy enthalpie entalpía энтальпи 焓 エンタルピー エンタルピ",
    "h": "h",
    "delta": "d delta change difference diff differenz änderung diferencia diferença cambio variación variação "
    "différence écart variation разност изменени 差 变 変化",
    "transfer": "transfer exchange exchanged übergang transferencia transfert échange теплоотдач 传 傳 伝 伝達 换 "
    "交換 给 intercambiad trocad",
    "coefficient": "coefficient coeff coef koeffizient zahl coeficiente коэффициент коэф 系数 係数 率",
    "film": "film convective película pelicular convección convecção convection 膜 境膜",
    "film coefficient": "htc alpha α",
    "contribution": "contribution cont contr contrib beitrag contribución contribuição вклад 贡献 寄与 individual",
    "shift": "shift",
    "half": "2 half",
    "minimum": "min minimum minimal mínim мин минимальн 最小",
    "tmin": "tmin тмин",
    "approach": "approach emat hrat",
    "pressure": "p pressure druck presión pressão pression давлени 压力 壓力 圧力 压",
    "drop": "drop loss verlust caída pérdida queda perda perte потер перепад 降 損失",
    "vapor": "vapor vapour dampf vapeur 气相 気相",
    "fraction": "frac fraction anteil fracción fração 分率",
    "vapor fraction": "vf quality паросодержани 干度 乾き度",
    "price": "price cost preis kosten precio costo coste preço custo prix coût цена стоимост 价格 单价 费用 価格 "
    "単価 コスト",
    "unit": "unit unitari unitaire units einheit unidad unité единиц 单位 単位",
    "composition": "composition fluid component zusammensetzung composición composição состав 组成 組成",
    "eos": "eos equationofstate",
    "forbidden": "forbidden",
    "required": "required compulsory",
    "match": "match",
    "exchanger": "hx exchanger",
    "fixed": "fixed",
    "area": "area",
    "exponent": "exponent exp aexp",
    "and": "& and or und oder y o e et ou и или 和 与 及び",
    "table": "data table list available existing daten tabelle datos tabla dados tabela données tableau данны "
    "таблиц 数据 表 データ external",
    "total": "total subtotal sum summe gesamt suma soma somme итого всего сумма 合计 总计 合計 总",
    "average": "average avg mean mittel mittler medi moyen moyenn средн 平均",
    "given": "spec specified given desired setpoint nominal",
    "latent": "latent latente verdampfung vaporization vaporisation evaporation condensation 潜",
    "maximum": "max maximum maximal máxim макс максимальн 最大 limit",
    "follows": "follows continues",
    "period": "period periode scenario szenario escenario cenário case fall caso cas season saison estación campaign "
    "mode период сценарий режим 工况 期間 ケース",
    "time": "time zeit tiempo время 时间 時刻",
    "since": "since von ts",
    "until": "until till bis to te",
    "hours": "hours hour hrs duration stunden dauer horas duración duração heures durée "
    "часы продолжительност 小时 時間",
    "running": "operating operation run running annual yearly year daily day betrieb",
    "share": "share probability weight weighting",
    "": "dot per of the value actual real de del da do du des der la le l d à a am en на 的 の",
}
_ENDING = re.compile(r"|[aeo]?s|[aeon]|e[nr]|[а-я]{1,3}")
# Words, and signs other than punctuation.
_TOKEN = re.compile(r"""[^\W_]+|[^\w\s.,:;/\\'"`\u2010-\u2019()\[\]{}*·⋅・×=?!、。-]""")
_LEAST_STEM, _LIKENESS = 4, 0.8
# Only these are corrected. One slip from "stream" or "sum" lie other words: "steam" and "summer".
_OFTEN_MISSPELT = (
    *("temperature", "temperatura", "supply", "target", "inlet", "outlet", "initial", "capacity", "enthalpy"),
    *("flowrate", "specific", "pressure", "coefficient", "contribution", "transfer"),
)


def _folded(text: str) -> str:
    text = unicodedata.normalize("NFKD", re.sub("[Δ∆δ]", "d", text).replace("№", "#").casefold())
    return "".join(letter for letter in text if not unicodedata.combining(letter))


_MEANINGS: dict[str, list[Concepts]] = {}
for _concepts, _words in _WORDS.items():
    for _word in _words.split():
        for _form in {_folded(_word), _folded(_word.translate({228: "ae", 246: "oe", 252: "ue"}))}:
            _MEANINGS.setdefault(_form, []).append(frozenset(_concepts.split()))
_STARTS = {word[:size] for word in _MEANINGS for size in range(1, len(word) + 1)}


@lru_cache(maxsize=4096)
def readings_of(text: str) -> tuple[tuple[int, Concepts], ...]:
    """Each way to split the text into known words, as their count and their concepts. The fewest come first."""
    tokens = _TOKEN.findall(_folded(text)) + ["*"] * ("*" in text)  # a star may part a word: T*s
    letters, edges = "".join(tokens), [0]
    for token in tokens:
        edges.append(edges[-1] + len(token))
    found: list[dict[Concepts, int]] = [{frozenset(): 0}, *({} for _ in letters)]
    for start in range(len(letters)):
        end = start
        while found[start] and end < len(letters) and letters[start : (end := end + 1)] in _STARTS:
            word, edge = letters[start:end], next(edge for edge in edges if edge >= end)
            ends = {end}
            if len(word) >= _LEAST_STEM:  # with an ending, or with the letter that joins a German compound
                ends |= {edge} if _ENDING.fullmatch(letters[end:edge]) else set()
                ends |= {end + 1} if letters[end:edge][:1] in ("s", "n") else set()
            for meaning in _MEANINGS.get(word, ()):
                # Or "Date" would be read as da + te.
                if meaning - {"and"} or (start in edges and end == edge) or word >= "\u3000":
                    _extend(found, start, ends, meaning)
    return tuple(sorted(((count, concepts) for concepts, count in found[-1].items()), key=lambda pair: pair[0]))


def respelt(text: str) -> str:
    """The text with slips in the long words of headings corrected, such as "temprature"."""

    def nearest(word: re.Match[str]) -> str:
        folded = _folded(word[0])
        alike = [known for known in _OFTEN_MISSPELT if known[0] == folded[0] and abs(len(known) - len(folded)) <= 1]
        found = difflib.get_close_matches(folded, alike, 1, _LIKENESS) if not readings_of(folded) else ()
        return found[0] if found else word[0]

    return re.sub(r"[A-Z]?[a-z]{4,}|[A-Z]{5,}", nearest, text)


def _extend(found: list[dict[Concepts, int]], start: int, ends: set[int], meaning: Concepts) -> None:
    for concepts, count in found[start].items():
        for end in ends:
            if len(joined := concepts | meaning) <= 8:  # no heading has more, and the readings would multiply
                found[end][joined] = min(found[end].get(joined, count + 1), count + 1)
