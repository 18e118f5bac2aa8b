"""What a heading or a label says, judged by its words alone: a role, a total or a unit."""

import re
import unicodedata
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

_LONGEST = 100
"""Only this many characters of a heading are looked at."""
_BRACKETS = re.compile(r"\([^()]*\)|\[[^][]*\]")
_CAMEL = re.compile(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})")
_WORD = re.compile(r"[^\W_]+")


class Rank(IntEnum):
    """How well a heading fits a role. The lowest wins, and that is one NAMED by the caller."""

    NAMED = 0
    EXACT = 1
    WORDS = 2
    GUESS = 3


class Fit(NamedTuple):
    role: str
    rank: Rank = Rank.WORDS
    disputed: bool = False
    """An exact name beside this one does not settle the matter: `weight` may be a cost or not."""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


def _synonyms(text: str) -> dict[str, str]:
    """Map each word to the first of its group. Commas separate the groups."""
    groups = map(str.split, text.split(","))
    return {word.replace("_", ""): group[0] for group in groups for word in group}


AMOUNT_ROLES = ("supply", "demand", "min_supply", "max_supply", "min_demand", "max_demand")
ARC_ROLES = ("tail", "head", "cost", "capacity", "lower", "quadratic", "two_way")
NODE_ROLES = ("node", *AMOUNT_ROLES, "node_capacity")

_END_NAMES = _synonyms(
    "tail from source src origin start u, head to target dst dest destination end v"
)
_ARC_NAMES = _synonyms(
    "cost costs unitcost costperunit, capacity cap capacities upper upperbound ub max maxflow, "
    "lower lowerbound low lb min minflow, quadratic quadraticcost, two_way"
)
_NODE_NAMES = _synonyms(
    "node id name nodeid nodename vertex site location, supply supplies netsupply balance, "
    "demand demands, min_supply, max_supply, min_demand, max_demand, node_capacity"
)
MEASURES = _synonyms(
    "g gram grams, kg kgs kilo kilos kilogram kilograms, t ton tons tonne tonnes mt, "
    "kt kilotonnes, lb lbs pound pounds, cwt, l litre litres liter liters, hl, m3 cbm, "
    "gal gallon gallons, bbl barrel barrels, thousands thousand 000s 000, millions million, "
    "boxes box, pieces piece pcs pc, pallets pallet, cases case, cartons carton, crates crate, "
    "trucks truck, bags bag, containers container, truckloads truckload, bushels bushel, "
    "drums drum, kw, mw, gw, kwh, mwh, gwh, teu, kbps, mbps, gbps, kb, mb, gb, tb"
)
PERIODS = _synonyms(
    "s sec second, h hr hour hourly, day d daily, week wk weekly, month mo monthly, "
    "year y yr yearly annual"
)
_MASSES = ("g", "kg", "t", "kt", "lb", "cwt")

_TAIL = _words("from tail source sources src origin origins orig start sender von origen origine")
_HEAD = _words("to head target dst dest destination destinations end sink receiver nach destino")
_LIKELY_TAIL = _words("plant factory supplier shipper producer worker node1 i")
_LIKELY_HEAD = _words("customer client market store shop consignee consumer task job node2 j")
_PLACE = _words("city town port station warehouse depot dc hub facility place bus junction")
_NODE = _words("node nodes vertex site location name knoten ort")
_COST = _words(
    "cost costs price prices rate rates tariff fare fee fees charge charges toll "
    "kosten preis cout prix costo coste custo precio"
)
GAIN = _words("profit profits margin revenue benefit gain reward payoff score utility value")
_LENGTH = _words("distance dist length km miles mileage time duration minutes hours weight freight")
_CAPACITY = _words("capacity capacities cap kapazitat capacite capacidad capacidade capacita")
_MOST = _words("max maximum maximal upper ub most")
_LIMIT = _words("limit limits bandwidth throughput ceiling")
_LEAST = _words("min minimum minimal lower lb least")
_AMOUNT = _words("qty quantity amount flow volume load units shipment order bound") | set(MEASURES)
_SUPPLY = _words("supply supplies imbalance balance injection angebot offre oferta")
_STOCK = _words("stock inventory available availability production surplus excess output hand")
_DEMAND = _words("demand demands bedarf nachfrage demande demanda")
_NEED = _words("orders ordered need needs needed required requirement requirements consumption")
_QUADRATIC = _words("quadratic quad squared")
_SENDERS = _words("plant factory supplier producer source origin mill mine")
_RECEIVERS = _words("customer client market store shop consumer retailer destination sink")
_PLAN = _words(
    "shipment shipments shipped ship flow flows quantity quantities qty amount amounts units "
    "allocation allocations solution decision decisions variables assignment assignments"
)
_SUM = _words("total totals subtotal grandtotal sum summe gesamt totaal totale objective")
_MOVED = _words("shipped sent received delivered supplied used assigned inflow outflow lhs actual")
_BESIDE_A_SUM = _words("grand sub in out of from to all row column net shipping transportation")
STATISTIC = re.compile("(?:row)?(?:column)?(?:average|avg|mean|median|min|minimum|maximum)")
DISTANCE = _words("distance dist length km miles mileage entfernung")
OBJECTIVE = _SUM | _COST | GAIN | {"z"}
_TWO_WAY = ("twoway", "2way", "bothways", "bothdirections", "bidirectional", "undirected")

# Words that make a heading one about the role, and not the role itself: `Cost centre`.
_REMARK = _words("type kind class category note notes comment comments status flag date")
_NOT_AN_END = _REMARK | _words("lat lon lng latitude longitude x y day year time")
_NOT_A_NUMBER = _REMARK | _words("id code name centre center currency uom pct percent ratio")
_NOT_A_COST = _words(
    "fixed setup reduced tax vat interest exchange discount loss failure fill flow utilization "
    "utilisation service"
)
_NOT_AN_AMOUNT = _words(
    "used use usage utilization utilisation remaining left spare free unused unmet factor speed "
    "velocity height width depth temp temperature pressure voltage age delay days weeks transit "
    "travel lead drive driving wait stops credit"
) | (_LENGTH - {"weight", "freight"})

_KNOWN = frozenset().union(
    *(_TAIL, _HEAD, _PLACE, _NODE, _COST, GAIN, _CAPACITY, _MOST, _LIMIT, _LEAST, _SUPPLY),
    *(_DEMAND, _AMOUNT - set(MEASURES), _words("unit ship shipping transport lane arc net tons")),
)
_IN_A_TOTAL = _SUM | _MOVED | _BESIDE_A_SUM | _KNOWN | _AMOUNT | _PLAN
_ENDINGS = ("cost", "costs", "kosten", "capacity", "kapazitat")
_CURRENCIES = ("usd", "eur", "gbp", "chf")
_MONEY = re.compile(rf"[$€£¥₹]|(?<![a-z])(?:{'|'.join(_CURRENCIES)})(?![a-z])", re.IGNORECASE)
_SURE_GAINS = r"profit|revenue|payoff|maximi[sz]|score|rating|preference"
TO_MAXIMIZE = re.compile(rf"(?<![a-z-])(?:{_SURE_GAINS}|(?<!of )sales\b(?! (?!per)[a-z]))", re.I)
PER_LENGTH = re.compile(r"(?:per|pro|/)[\W_]*(?:\w+[-_ /]?)??(?:km|kilomet|mi\b|mile)", re.I)
_DEMAND_IS_POSITIVE = re.compile(
    r"demand\W*(?:\+|pos)|\+\W*demand|supply\W*(?:[-−]\W*$|[-−]\s*[)\]]|neg)|"
    r"demand\W*(?:minus|less|[-−]\s)\W*supply"
)


def unit_in(text: str) -> list[str]:
    """The measure and the rate that a text names, such as "t" and "units per day", or else ""."""
    if (words := split_words(text)) == ["lb"]:  # A heading for the lower bound.
        return ["", ""]
    measure = " ".join(dict.fromkeys(MEASURES[word] for word in words if word in MEASURES))
    return [measure, next((f"units per {PERIODS[word]}" for word in words if word in PERIODS), "")]


def clashes(unit: list[str], other: list[str]) -> list[tuple[str, str]]:
    """The parts that two units both have, and in which they differ."""
    return [(a, b) for a, b in zip(unit, other, strict=False) if a and b and a != b]


def split_words(text: str) -> list[str]:
    """A text's words, in lower case and without accents. `MaxQty` and `max_qty` are both two."""
    return _WORD.findall(folded(_CAMEL.sub(" ", text[:_LONGEST])))


def folded(text: str) -> str:
    """A text in lower case and without accents."""
    parts = unicodedata.normalize("NFKD", text)
    return "".join(part for part in parts if not unicodedata.combining(part)).casefold()


def plain(heading: str) -> str:
    """A heading's letters and digits, in lower case, less any unit in brackets."""
    return "".join(filter(str.isalnum, _BRACKETS.sub("", heading[:_LONGEST]).lower()))


def says(label: str, vocabulary: frozenset[str]) -> bool:
    return not vocabulary.isdisjoint(_heading_words(label))


def is_only_a_total(label: str) -> bool:
    """Whether a label is such as `Total out`, `Shipped` or `North total`, and not `Total Oil`."""
    words = _heading_words(label)
    return says(label, _SUM | _MOVED) and (words[-1] in _SUM or _IN_A_TOTAL.issuperset(words))


def is_about_a_figure(label: str) -> bool:
    """Whether a label is such as `Production cost` or `Minimum`, and so names no node."""
    fits = arc_fit(label), arc_fit(label, maximize=True), node_fit(label)
    return any(fit.role not in ("node", "tail", "head") for fit in fits if fit)


def side_of(label: str) -> str | None:
    """Whether a word such as `Plants` or `Demand` speaks of those who "supply" or "demand"."""
    words = {word.removesuffix("s") for word in _heading_words(label.replace("ies", "y"))}
    words -= {"name", "id", "node", "point"}
    if words and (words <= _SENDERS or words <= _RECEIVERS):
        return "supply" if words <= _SENDERS else "demand"
    return role if (role := margin_role(label)) != "node_capacity" else None


def matrix_fit(title: str, maximize: bool = False) -> Fit | None:
    """What a title says that a matrix holds: "cost", "capacity", "lower", or a "plan" of flows."""
    if (fit := arc_fit(title, maximize)) and fit.role in ("cost", "capacity", "lower"):
        return fit
    if says(title, _COST | GAIN):
        return Fit("cost", Rank.GUESS)
    return Fit("plan") if says(title, _PLAN) else None


@lru_cache(maxsize=2**12)
def arc_fit(heading: str, maximize: bool = False) -> Fit | None:
    """The role of a column in a list of lanes."""
    name, words = plain(heading), _heading_words(heading)
    found, has_money = set(words), _MONEY.search(heading[:_LONGEST])
    if role := _ARC_NAMES.get(name) or _END_NAMES.get(name.removesuffix("id").removesuffix("node")):
        return Fit(role, Rank.EXACT)
    if name == "weight" and unit_in(heading)[0] in _MASSES and not has_money:
        return Fit("cost", Rank.GUESS)
    if name == "weight" or (maximize and name == "profit"):
        return Fit("cost", Rank.EXACT, disputed=True)
    if any(phrase in name for phrase in _TWO_WAY):
        return Fit("two_way")
    is_flow_rate = found & _COST == {"rate"} and found & (_MOST | _LEAST | _CAPACITY)
    if (found & (_COST | GAIN | _QUADRATIC) or has_money) and not is_flow_rate:
        return _cost_fit(words, maximize)
    is_of_an_end = found & ((_TAIL | _HEAD) - {"from", "to"}) or {"from", "to"} & {*words[:1]}
    if (role := _bound(words)) and not is_of_an_end:
        return Fit(role)
    if found & _LENGTH:
        is_cost = not found & (_NOT_A_NUMBER | _TAIL | _HEAD | _MOST | _LIMIT)
        return Fit("cost", Rank.GUESS) if is_cost and not maximize else None
    if found & (_NOT_AN_END | _CAPACITY | _SUPPLY | _DEMAND):
        return None
    for tail, head, rank in (_TAIL, _HEAD, Rank.WORDS), (_LIKELY_TAIL, _LIKELY_HEAD, Rank.GUESS):
        if found & tail or name in tail:
            return None if found & head else Fit("tail", rank)
        if found & head or name in head:
            return Fit("head", rank)
    return None


@lru_cache(maxsize=2**12)
def node_fit(heading: str) -> Fit | None:
    """The role of a column in a table of nodes. "min", "max" and "amount" depend on the table."""
    if role := _NODE_NAMES.get(plain(heading)):
        side = {"(min)": "min_", "(max)": "max_"}.get(heading.lower()[-5:], "")
        return Fit(side + role) if side and role in ("supply", "demand") else Fit(role, Rank.EXACT)
    words = _heading_words(heading)
    found, bound = set(words), _bound(words)
    offers, wants = found & (_SUPPLY | _STOCK), found & (_DEMAND | _NEED)
    if found & (_NODE | _PLACE | {"point", "id"}) and not (bound or offers or wants):
        rank = Rank.WORDS if found & _NODE else Rank.GUESS
        return None if found & _NOT_AN_END else Fit("node", rank)
    if found & (_NOT_A_NUMBER | _COST) or _before_per(words) & _NOT_AN_AMOUNT:
        return None
    if found & _SUPPLY and found & _DEMAND:
        return Fit("demand" if _DEMAND_IS_POSITIVE.search(heading[:_LONGEST].lower()) else "supply")
    if offers or wants:
        role = "demand" if found & _DEMAND or not offers else "supply"
        if found & _CAPACITY and role == "supply":
            return Fit("supply", Rank.GUESS)
        side = {"lower": "min_", "capacity": "max_", None: ""}[bound]
        return Fit(side + role, Rank.WORDS if found & (_SUPPLY | _DEMAND) else Rank.GUESS)
    if bound == "capacity" and found & (_CAPACITY | {"throughput", "inflow"}):
        return Fit("node_capacity")
    if bound:
        return Fit("min" if bound == "lower" else "max", Rank.GUESS)
    if found & (_LIKELY_TAIL | _LIKELY_HEAD | _TAIL | _HEAD):
        return Fit("node", Rank.GUESS)
    return Fit("amount", Rank.GUESS) if found & (_AMOUNT | {"net", "b", "value"}) else None


def margin_role(label: str) -> str | None:
    """What a tableau's margin, or a sheet, is called: "supply", "demand" or "node_capacity".

    `Demand 2` and `Dummy demand` are nodes.
    """
    if not label[:1].strip() or label[:1].isdigit() or (fit := node_fit(label)) is None:
        return None
    words = _heading_words(label)
    is_numbered = any(word.isdigit() or len(word) == 1 for word in {*words} - {*MEASURES, *PERIODS})
    is_a_place = _PLACE & {*words[-1:]} or says(label, _NODE | {"point", "zone", "room", "dummy"})
    if is_numbered or is_a_place or (says(label, _SUPPLY) and says(label, _DEMAND)):
        return None
    role = fit.role.replace("max_supply", "supply")
    return role if role in ("supply", "demand", "node_capacity") else None


def _cost_fit(words: list[str], maximize: bool) -> Fit | None:
    found = set(words)
    if found & _QUADRATIC:
        return Fit("quadratic")
    if _before_per(words) & (_NOT_A_NUMBER | _NOT_A_COST | _MOST | _LEAST | _CAPACITY):
        return None
    if found & GAIN:
        return Fit("cost", disputed=True) if maximize else None
    is_money_per_unit = "per" in found and found <= {*MEASURES, *_CURRENCIES, "per", "unit"}
    doubtful = found & {"total", "km", "mile"} or not (found & _COST or is_money_per_unit)
    return Fit("cost", Rank.GUESS if doubtful else Rank.WORDS)


def _bound(words: list[str]) -> str | None:
    """The bound, "lower" or "capacity", of a heading with a word such as `min` or `limit`."""
    found = set(words)
    is_upper = found & (_CAPACITY | _MOST | _LIMIT)
    if found & _NOT_A_NUMBER or _before_per(words) & _NOT_AN_AMOUNT:
        return None
    if not found & _LEAST or (words[-1] == "lb" and is_upper):
        return "capacity" if is_upper else None
    is_amount = found & (_AMOUNT - {"lb"} | _CAPACITY | _SUPPLY | _DEMAND)
    if words[-1] in ("min", "lb") and not is_amount:
        return None  # Minutes or pounds.
    if words[-2:] == ["per", "min"]:
        return "capacity" if is_upper else None
    return None if found & _MOST else "lower"


def _before_per(words: list[str]) -> set[str]:
    return set(words[: words.index("per")] if "per" in words else words)


@lru_cache(maxsize=2**12)
def _heading_words(heading: str) -> list[str]:
    """A heading's words. Brackets hold a unit, and are left out, unless they say `min` or `max`."""
    heading = heading[:_LONGEST].replace("%", " percent ").replace("/", " per ")
    inside = {word for part in _BRACKETS.findall(heading) for word in split_words(part)}
    outside = [part for word in split_words(_BRACKETS.sub(" ", heading)) for part in _unglued(word)]
    kept = inside & {"percent"} | (inside & (_MOST | _LEAST) if _AMOUNT & set(outside) else set())
    return sorted(kept - set(MEASURES)) + outside


def _unglued(word: str) -> list[str]:
    """A word such as `minqty` or `cost1` as two."""
    if word in _KNOWN or word in PERIODS or len(word) > 30 or word.isdigit():
        return [word]
    for cut in range(2, len(word)):
        left, right = word[:cut], word[cut:]
        if right in _ENDINGS or (left in _KNOWN and (right in _KNOWN or right.isdigit())):
            return [left, right]
    return [word]
