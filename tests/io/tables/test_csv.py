import io
from fractions import Fraction

import pytest

import gpuflow
from gpuflow import InputError

ARCS = "tail,head,capacity,cost\nGenève,Bern,1500,0.25\nBern,Chur,,1.125\nGenève,Chur,,2\n"
SUPPLY = "node,supply\nGenève,2000.5\nChur,-2000.5\n"
WHOLE = "node,supply\na,1\nb,-1\n"
COST = Fraction("3063.5")


def read(arcs, supply=SUPPLY, encoding="utf-8"):
    return gpuflow.read(*(io.BytesIO(text.encode(encoding)) for text in (arcs, supply)))


def cost(*files, **options):
    return gpuflow.solve(read(*files, **options)).exact_cost


def european(text):
    return text.replace(",", ";").replace(".", ",")


SPELLINGS = {
    "clean": lambda text: text,
    "semicolons and decimal commas": european,
    "grouped digits": lambda text: european(text).replace("500", ".500").replace("2000", "2 000"),
    "quoted groups": lambda text: text.replace("1500", '"1,500"'),
    "tabs": lambda text: text.replace(",", "\t"),
    "separator line": lambda text: "sep=;\n" + european(text),
    "title": lambda text: 'Plan from A to B,,,\n"made 1,2",,,\n,,,\n' + text,
    "empty rows": lambda text: text.replace("\n", "\r\n,,,\r\n\r\n"),
    "empty columns": lambda text: "".join(f",{line},,\n" for line in text.splitlines()),
    "padding": lambda text: text.replace(",", " ,  "),
    "quotes": lambda text: "".join('"' + '","'.join(t.split(",")) + '"\n' for t in text.split()),
    "other headings": lambda text: text.replace("tail,head", "From Node,TO").replace(
        "cost", "Weight (€/t)"
    ),
    "reversed columns": lambda text: "\n".join(",".join(t.split(",")[::-1]) for t in text.split()),
    "decomposed accents": lambda text: text.replace("è", "e\u0300", 1),
    "full-width digits": lambda text: text.replace("0.25", "０．２５"),
    "currency": lambda text: text.replace("0.25", "$0.25"),
    "inf": lambda text: text.replace(",,", ",Inf,"),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gives_the_clean_result(name):
    assert cost(SPELLINGS[name](ARCS), SPELLINGS[name](SUPPLY)) == COST


def test_encodings():
    for encoding in ("utf-8-sig", "utf-16"):
        assert read(ARCS, encoding=encoding).names == ["Genève", "Bern", "Chur"]
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert read(ARCS, encoding="cp1252").names == ["Genève", "Bern", "Chur"]


def test_any_other_code_page_keeps_names_apart_and_alike():
    def renamed(text):
        return text.replace("Genève", "東京").replace("Bern", "高崎、").replace("Chur", "千葉")

    with pytest.warns(UserWarning, match="not UTF-8"):
        assert cost(renamed(ARCS), renamed(SUPPLY), encoding="shift_jis") == COST


@pytest.mark.filterwarnings("ignore:.*no supplies")
def test_demands_and_lower_bounds():
    assert cost(ARCS, "node,demand\nGenève,-2000.5\nChur,2000.5\n") == COST
    assert cost(ARCS, "node,supply,demand\nGenève,2001,0.5\nChur,,2000.5\n") == COST
    assert cost("from,to,min,cost\na,b,2,1\nb,a,,3\n", "node,supply\n") == 8


@pytest.mark.filterwarnings("ignore:.*no supplies")
def test_numbered_nodes_keep_their_order():
    assert read("tail,head,cost\n10,2,1\n2,1,1\n", "node,supply\n").names == ["1", "2", "10"]


@pytest.mark.parametrize(
    ("arcs", "supply", "message"),
    [
        (ARCS.replace("capacity", "capasity"), SUPPLY, "not used: 'capasity'"),
        (ARCS, SUPPLY.replace("Chur", "Coire"), "line 3: node 'Coire' has a supply .* but no arc"),
        (ARCS + "bern,Chur,,1\n", SUPPLY, "'Bern' and 'bern' are taken as different"),
        ("tail,head,cost,capacity\na,b,1\n", WHOLE, "line 2: the row ends early"),
    ],
)
def test_likely_slips_get_a_warning(arcs, supply, message):
    with pytest.warns(UserWarning, match=message):
        read(arcs, supply)


@pytest.mark.parametrize(
    ("arcs", "supply", "message"),
    [
        ("1,2,3,4\n", SUPPLY, "line 1: no header"),
        ("tail,head,capacity\n", SUPPLY, "line 1: .*no column named cost"),
        ("tail,head,cost,weight\n", SUPPLY, "'cost' and 'weight' could both be the cost"),
        ("tail;head;cost\na;b;1.234\n", WHOLE, "line 2: .*'1.234' is ambiguous"),
        ('tail,head,cost\na,b,"1,234"\n', WHOLE, "line 2: .*'1,234' is ambiguous"),
        ("tail;head;cost\na;b;1,5\na;b;1.5\na;b;1,234\n", SUPPLY, "line 4: .*ambiguous"),
        (ARCS + "Bern,Chur,5,0,25\n", SUPPLY, "line 5: there are more cells"),
        (ARCS + "Bern,Chur,5,\n", SUPPLY, "line 5: in column 'cost', the cell is empty"),
        (ARCS + "Bern,,5,1\n", SUPPLY, "line 5: in column 'head', the cell is empty"),
        (ARCS + "Bern,Chur,#N/A,1\n", SUPPLY, "line 5: in column 'capacity', '#N/A' is not"),
        (ARCS + "Bern,Chur,-1,1\n", SUPPLY, "line 5: .*leave the cell empty"),
        (ARCS + "Bern,Chur,,$1\nBern,Chur,,1 €\n", SUPPLY, "line 6: .*another currency"),
        (ARCS + '"Bern,Chur,1,1\nBern,Chur,1,1\n', SUPPLY, "line 5: .*stray double quote"),
        (ARCS + '"two\nlines",Chur,1,1\nBern,Chur,1,x\n', SUPPLY, "line 7: "),
        (ARCS, SUPPLY + "Chur,1\n", "line 4: a second row for node 'Chur'"),
        (ARCS, "node,supply,demand\nChur,,-1\n", "line 2: .*negative demand"),
        (ARCS, "a,b\n", "line 1: no header"),
        ("p min 1 0\n", SUPPLY, "its own supplies"),
    ],
    ids=lambda value: repr(value[-20:]),
)
def test_faults_are_named_with_their_line(arcs, supply, message):
    with pytest.raises(InputError, match=message):
        read(arcs, supply)
