import json

from symrel.papers.verdicts import judge


def test_the_misprints_that_are_found(cli):
    rows = json.loads(cli("reproduce", "--json").out)
    verdicts = {(row["paper"], row["item"]): row["verdict"] for row in rows}
    dong = {item: verdict for (paper, item), verdict in verdicts.items() if paper == "dong"}
    assert [item for item in dong if dong[item] == "misprint"] == [
        "Example 3: R with a2 = 274",
        "Table 1 (a2 = 273): 15 terms",
    ]
    assert {dong[item] for item in dong if item.startswith(("Table 2", "Table 3", "Table 4"))} == {
        "within sampling error"
    }
    assert verdicts["wang-liu", "B_1: the printed form"] == "misprint"
    assert verdicts["general-interference", "Example, x = (1, 2): centre"] == "misprint"
    assert verdicts["wear", "Table 3: R_i from its printed factors, block 7"] == "misprint"
    assert verdicts["wear", "High accuracy: fuzzy reliability"] == "not reproducible"
    assert all(row["evidence"] for row in rows if row["verdict"] != "agrees")


def test_a_verdict_follows_from_the_numbers():
    assert judge("", "0.123", 0.1234).verdict == "agrees"
    assert judge("", "0.123", 0.126).verdict == "not reproducible"
    assert judge("", "0.123", 0.126, standard_error=0.002).verdict == "within sampling error"
    assert judge("", "0.123", 0.126, slips={"a slip": 0.1231}).verdict == "misprint"
    assert (
        judge("", "0.123", 0.126, slips={"a slip": 0.2}, confirmed=("another way", 0.2)).verdict == "not reproducible"
    )
