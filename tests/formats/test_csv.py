import gzip

import pytest

import fastclear

CLEAN = """agent,bundle,value,prior_mean,prior_variance
André,north,1310.5,1350.25,6400
André,east west,2720.75,2650,14400
Zoë,north east,2640,2700.5,14400
"""
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")

SAVED_AS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    "semicolons": SEMICOLONS.encode(),
    "separator hint": f"sep=;\n{SEMICOLONS}".encode(),
    "grouped": SEMICOLONS.replace("1310,5", "1.310,5").replace("2640", "2.640").encode(),
    "currency": CLEAN.replace("1310.5", '"$1,310.50"').encode(),
    "title": f"Bids, March\n\n{CLEAN}".encode(),
    "empty rows": CLEAN.replace("\n", "\n,,,,\n\n").encode(),
    "header case": CLEAN.replace("prior_mean", " Prior Mean").replace("value", "VALUE").encode(),
    "comma bundles": CLEAN.replace("east west", '"west, east"').replace("h e", "h;e").encode(),
    "python lists": CLEAN.replace("east west", "\"['east', 'west']\"").encode(),
    "decomposed accents": CLEAN.replace("é", "e\u0301", 1).encode(),
    "gzip": gzip.compress(CLEAN.encode()),
}


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        path = tmp_path / "bids.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return fastclear.load_instances(path, **options).to_table().to_pydict()

    return load


def test_the_clean_file(load):
    table = load(CLEAN)
    assert table["agent_name"] == ["André", "André", "Zoë"] and table["agent"] == [0, 0, 1]
    assert table["item_names"] == [["north"], ["east", "west"], ["east", "north"]]
    assert table["value"] == [1310.5, 2720.75, 2640]
    assert table["unit"] == pytest.approx([(2700.5 + 2 * 120) / 10] * 3)


@pytest.mark.parametrize("name", SAVED_AS)
def test_other_ways_to_save_it(load, name):
    assert load(SAVED_AS[name]) == load(CLEAN)


def test_a_code_page_is_assumed_aloud_or_given(load):
    with pytest.warns(fastclear.InputWarning, match="Windows-1252"):
        assert load(CLEAN.encode("cp1252")) == load(CLEAN)
    cyrillic = CLEAN.replace("André", "Юля").replace("Zoë", "Зоя")
    assert load(cyrillic.encode("cp1251"), encoding="cp1251") == load(cyrillic)


@pytest.mark.parametrize("cell", ["0 2 5", '"0,2,5"', '"[0, 2, 5]"', "5;0;2", '"(5, 2, 0)"'])
def test_ways_to_write_a_bundle(load, cell):
    table = load(f"bundle,value,prior_mean,prior_variance\n{cell},1,1,1\n")
    assert (table["bundle"], table["n_items"]) == ([[0, 2, 5]], [6])


def test_an_ambiguous_number_is_refused_until_settled(load):
    text = "bundle;value;prior_mean;prior_variance\n0;1,234;1;1\n"
    with pytest.raises(fastclear.InputError, match=r"line 2, column value: '1,234' is ambiguous"):
        load(text)
    assert load(text, decimal=",")["value"] == [1.234]
    assert load(text, decimal=".")["value"] == [1234]
    assert load(text + "1;2,5;1;1\n")["value"] == [1.234, 2.5]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("0,NaN,1,1,3", "line 3, column value: 'NaN'"),
        ("0,,1,1,3", "line 3, column value: the cell is empty"),
        ("0,-2,1,1,3", "line 3, column value: -2 is negative"),
        ("0,1,1,-1,3", "line 3, column prior_variance: -1 is negative"),
        ("3,1,1,1,3", "line 3, column bundle: item 3 is out of range"),
        ("-1,1,1,1,3", "line 3, column bundle: item '-1' is out of range"),
        ("1 1,1,1,1,3", "line 3, column bundle: item '1' is listed twice"),
        ("1.5,1,1,1,3", "line 3, column bundle: '1.5' is not an item"),
        ("north,1,1,1,3", "use numbers throughout, or names throughout"),
        ("0,1,1,1,4", "line 3, column n_items: changes within one instance"),
        ("0,2,1,1,1,3", "line 3: 6 cells under 5 headers"),
        ('"0,1,1,1,3', "broken quoting"),
        ("Total,1,1,1,3", "'Total' is not a bid"),
    ],
)
def test_a_bad_row_is_named_with_its_cause(load, row, message):
    with pytest.raises(fastclear.InputError, match=r"bids\.csv") as raised:
        load(f"bundle,value,prior_mean,prior_variance,n_items\n0,1,1,1,3\n{row}\n")
    assert message in str(raised.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bundle,cost\n0,1\n", "missing column 'value'"),
        ("bundle,value,prior_mean\n0,1,1\n", "missing column 'prior_variance'"),
        ("bundle,value,Value\n0,1,1\n", "two columns"),
        ("bundle,value\n", "no bids"),
        ("bundle,value\n0,1\n", "one agent"),
        ("PK\x03\x04", "workbook"),
    ],
)
def test_a_bad_table(load, text, message):
    with pytest.raises(fastclear.InputError, match=message):
        load(text)


def test_without_priors_an_agents_own_bids_play_no_part_in_its_prior(load):
    text = "agent,bundle,value\na,0,{}\na,1,4\nb,0 1,9\nc,1,5\nd,0,3\n"
    with pytest.warns(fastclear.InputWarning, match="other agents' bids"):
        low, high = (load(text.format(value))["prior_mean"] for value in (2, 200))
    assert low[:2] == high[:2] and low[2] != high[2]


def test_training_bids_are_matched_by_item_name(load, tmp_path):
    past = "bundle,value\nwest,10\neast,100\nalps,1\nwest east,110\nalps west,11\n"
    (tmp_path / "past.csv").write_text(past)
    table = load("bundle,value\nwest,1\neast,2\n", train=tmp_path / "past.csv")
    assert table["prior_mean"] == pytest.approx([10, 100], rel=1e-3)
