import pandas as pd
import pytest

import jaxmoea as jm

pytestmark = [pytest.mark.quick, pytest.mark.filterwarnings("ignore::jaxmoea.Notice")]
MARKET = jm.random_market(4)
ROWS = "A1,Tech\nA2,NA\nA3,Tech\n"
TABLE = pd.DataFrame({"Name": list("xyz"), "Sector": ["Tech", "NA", "Tech"]}, ["A1", "A2", "A3"])


@pytest.mark.parametrize(
    "content",
    [
        ROWS,
        f"asset,class\n{ROWS}",
        f"My classes\nSaved,today\n\nTICKER,GICS Sector\n{ROWS}A4,\n\nSource: me\n",
        f"Wertpapier,Branche\n{ROWS}".replace(",", " ; ").encode("utf-16"),
        f"Osake,Toimiala\n{ROWS}",
        "class,asset\nTech,A1\nNA,A2\nTech,A3\n",
        TABLE.assign(Country="US", Founded=1900).to_csv(),
        TABLE.to_parquet(),
        ROWS + "".join(f"Z{n},Oil\n" for n in range(9)),
    ],
    ids=["bare", "header", "titles", "german", "finnish", "turned", "more", "parquet", "wider"],
)
def test_group_files_as_people_save_them(saved, content):
    with pytest.warns(jm.Notice, match="In no group.* A4"):
        groups = jm.read_groups(saved(content), MARKET, 0.1, 0.6)
    assert groups == [jm.Group("Tech", ["A1", "A3"], 0.1, 0.6), jm.Group("NA", ["A2"], 0.1, 0.6)]


def test_groups_on_a_later_sheet_and_in_a_chosen_column(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        pd.DataFrame(1.5, range(3), MARKET.names).to_excel(book, sheet_name="Prices")
        TABLE.to_excel(book, sheet_name="Classes")
    assert [group.name for group in jm.read_groups(path, MARKET)] == ["Tech", "NA"]
    assert [group.name for group in jm.read_groups(path, MARKET, column="name")] == list("xyz")


def test_spellings_of_one_group_are_joined_with_a_notice(saved):
    with pytest.warns(jm.Notice, match=r"'TECH.' to be 'Tech'"):
        groups = jm.read_groups(saved("A1,Tech\nA2,TECH.\nA3,A+\nA4,A-\n"), MARKET)
    assert [group.members for group in groups] == [("A1", "A2"), ("A3",), ("A4",)]
    assert jm.read_groups(saved("A1,tech.\nA2,Tech\nA3,Tech\n"), MARKET)[0].name == "Tech"


def test_each_group_can_have_its_own_limits(saved):
    expected = [jm.Group("Tech", ["A1", "A3"], 0.05, 0.4), jm.Group("NA", ["A2"], 0.1, 0.6)]
    inside = saved("asset;class;Min;Max\nA1;Tech;5%;0,4\nA2;NA;;\nA3;Tech;;40 %\n")
    assert jm.read_groups(inside, MARKET, 0.1, 0.6) == expected
    apart = saved("Sector,Cap (%),Floor (%)\ntech,40,5\n", "limits.csv")
    assert jm.read_groups(saved(ROWS), MARKET, 0.1, 0.6, limits=apart) == expected
    with pytest.raises(jm.InputError, match=r"group 'Tek'.* Did you mean 'Tech'"):
        jm.read_groups(saved(ROWS), MARKET, limits=saved("NA,0,1\nTek,0,1\n", "limits.csv"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a1,Tech\nA2,Oil\n", r"line 1.* Did you mean 'A1'"),
        ("asset,class\nA1,Tech\nA22,Oil\n", r"line 3.* Did you mean 'A2'"),
        ("asset,class\nZ,Tech\n", "names none of"),
        ("asset,style,size\nA1,Value,Big\n", "--group-column style"),
        ("Tech,Oil\nA1,A3\nA2,A4\n", "assets where groups should be: A3, A4"),
        ("asset\nA1\nA2\n", "no column of groups"),
        ("asset,class,max\nA1,Tech,0.3\nA2,Tech,0.4\n", "line 3.* already has the limit 0.3"),
        ("asset,class,max\nA1,Tech,30\n", "Did you mean 30%"),
    ],
)
def test_bad_group_files_are_refused(saved, content, message):
    with pytest.raises(jm.InputError, match=message):
        jm.read_groups(saved(content), MARKET)


@pytest.mark.parametrize(
    "content",
    [
        "asset,min,max\nA1,0.05,0.3\nA3,,0.25\n",
        "A1,5%,30%\nA3,-,25%\n",
        "asset,LowerBound,UpperBound\n,%,%\nA1,5,30\nA3,,25\n",
        "Aktie;Min. in Prozent;Max. in Prozent\nA1;5;30\nA3;;25\n",
        "Bounds\n\nMAX WEIGHT;Ticker;Min_Weight;Note\n0,300;A1;0,05;x\n0,25;A3;;y\n",
    ],
)
def test_bounds_by_asset(saved, content):
    assert jm.read_bounds(saved(content), MARKET, max_weight=0.5) == {
        "min_weight": {"A1": 0.05},
        "max_weight": {"A1": 0.3, "A2": 0.5, "A3": 0.25, "A4": 0.5},
    }


def test_a_bound_must_say_which_it_is(saved):
    with pytest.raises(jm.InputError, match="which column is a floor"):
        jm.read_bounds(saved("asset,weight\nA1,0.3\n"), MARKET)
    with pytest.warns(jm.Notice, match="left out: limit"):
        jm.read_bounds(saved("asset,min,limit\nA1,0.1,0.3\n"), MARKET)


def test_a_bound_on_an_unknown_asset_is_refused_in_the_first_row_too(saved):
    with pytest.raises(jm.InputError, match="line 2, names 'Zurich'"):
        jm.read_bounds(saved("asset,max\nZurich,0.1\nA2,0.3\n"), MARKET)
    units = saved("asset,max\n(code),%\nA2,30%\n")
    assert jm.read_bounds(units, MARKET)["max_weight"] == {"A2": 0.3}


def test_assets_left_out_on_reading_are_no_slips(saved):
    rows = "".join(f"2024-01-0{day},{day + 9},{20 - day}\n" for day in range(1, 6))
    market = jm.read_market(saved(f"date,A1,A2\n{rows}"), exclude=["A2"])
    assert jm.read_groups(saved("A1,Tech\nA2,Oil\n"), market) == [jm.Group("Tech", ["A1"])]
    with pytest.raises(jm.InputError, match="left out on reading"):
        jm.Problem(market, hold=["A2"])


def test_a_row_of_units_is_no_header_and_an_error_is_no_limit(saved):
    limits = saved("class,min,max\n,%,%\nTech,5%,40%\n", "limits.csv")
    assert jm.read_groups(saved(ROWS), MARKET, limits=limits)[0].max_weight == 0.4
    with pytest.raises(jm.InputError, match=r"line 2, column max: '#REF!' is no limit"):
        jm.read_bounds(saved("asset,max\nA1,#REF!\n"), MARKET)
