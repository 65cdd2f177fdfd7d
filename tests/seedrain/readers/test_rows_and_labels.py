"""No row of a table is lost or added in silence, and labels stay as they were typed."""

from pathlib import Path

import pandas as pd
import pytest

import seedrain
from seedrain.analysis.varying.design import open_design
from seedrain.readers.designs import read_design
from seedrain.readers.selection import select
from seedrain.readers.text import InputFile
from seedrain.scenarios.reading.source import Source

KEY = "species.f.0"
END = "# Adaptation terminated\n# Step size = 0.9\n# Diagonal elements:\n# 0.4, 0.6\n"
ELAPSED = "# \n#  Elapsed Time: 0.1 seconds (Warm-up)\n#                0.1 seconds (Total)\n"
PLANTS = {"name": ["oat", "rye"], "g": 0.8, "s": 0.3}


def file_of(text):
    return InputFile(Path("t.csv"), text.encode())


def design_of(text):
    file = file_of(text)
    return read_design(file).columns, file.warnings


def rows(*values):
    return "".join(f"-7.10,{value}\n" for value in values)


def stan(save="1", warm_up=3, thin=1, more=""):
    return (
        f"# method = sample (Default)\n#     num_warmup = {warm_up}\n#     save_warmup = {save}\n"
        f"#     thin = {thin}\n{more}lp__,{KEY}\n"
    )


CHAIN = stan() + rows(1, 2, 3) + END + rows(8, 9) + ELAPSED


@pytest.mark.parametrize(
    ("text", "draws", "left_out"),
    [
        (CHAIN, [8, 9], 3),
        (stan("true", thin=2) + rows(1, 2) + END + rows(8, 9), [8, 9], 2),
        (stan("true", thin=2) + rows(1, 2, 8, 9), [8, 9], 2),
        (f"# warmup=1\n# save_warmup=1\n# thin=1\nlp__,{KEY}\n" + rows(1, 8, 9), [8, 9], 1),
        (f"lp__,{KEY}\n" + rows(1) + END + rows(8, 9), [8, 9], 1),
        (CHAIN + CHAIN.replace(",8", ",6"), [8, 9, 6, 9], 6),
        (CHAIN + rows(1, 2, 3) + END + rows(6), [8, 9, 6], 6),
        (stan("0 (Default)") + END + rows(8, 9) + ELAPSED, [8, 9], 0),
        ((stan("false") + END + rows(8, 9)) * 2, [8, 9, 8, 9], 0),
        (stan("false") + rows(8, 9), [8, 9], 0),
        (stan() + END + rows(8, 9), [8, 9], 0),
        (stan(more="#     algorithm = fixed_param\n") + rows(8, 9), [8, 9], 0),
        (f"# method = variational\nlp__,{KEY}\n# eta = 1\n" + rows(5, 8, 9), [8, 9], 1),
    ],
)
def test_only_the_draws_of_a_stan_file_are_points(text, draws, left_out):
    columns, warnings = design_of(text)
    assert columns == {"lp__": [-7.1] * len(draws), KEY: draws}
    assert [w.code for w in warnings] == (["rows_unused"] if left_out else [])
    assert all(f"{left_out} of its rows" in warning for warning in warnings)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (stan() + rows(1, 2), "every row is Stan's warm-up"),
        (stan() + rows(1) + END + rows(8, 1) + END + rows(9), "a second warm-up"),
        (f"# save_warmup = 1\nlp__,{KEY}\n" + rows(1, 8), "nothing shows where it ends"),
    ],
)
def test_a_stan_file_whose_draws_cannot_be_found_is_refused(text, words):
    with pytest.raises(seedrain.InputError, match=words):
        design_of(text)


@pytest.mark.parametrize(
    ("text", "values", "said"),
    [
        (f"label,{KEY}\n# 1,8\n#2,9\nthird,7\n", [8, 9, 7], "label, on lines 2, 3"),
        (f",{KEY}\n# 1,8\n# 2,9\n", [8, 9], "label, on lines 2, 3"),
        (f"id,{KEY}\n1,8\n# 2,9\n3,7\n", [8, 7], "comments, on line 3"),
        (f"label,{KEY}\na,8\n# b,9\n", [8], "comments, on line 3"),
        (f"{KEY},size\n8,10\n# 9,10\n", [8], "comments, on line 3"),
        (f"label,{KEY}\na,8\nb,9\nTOTAL:,17\n", [8, 9], '"TOTAL:"'),
        (f"id,{KEY}\n1,8\nSubtotal,8\n2,9\nGrand Total,\n", [8, 9], '"Subtotal", "Grand Total"'),
        (f"draw,{KEY}\n1,8\n2,9\nMean,8.5\nSD,0.7\n", [8, 9], '"Mean", "SD"'),
        (f"label,{KEY}\nTotal,17\na,8\nb,9\n", [8, 9], '"Total"'),
        (f"label,{KEY}\nP,8\nN,9\nTotal,17\n", [8, 9], 'out: "Total".'),
        (f"label,{KEY}\nN,9\nTotal,9\n", [9], 'out: "Total".'),
        (f"label,{KEY}\na,8\nN,1\nMean,8\n", [8], '"N", "Mean"'),
        (f"label,{KEY}\ntotal,8\ntotal,9\n", [8, 9], None),
        (f"label,{KEY}\nlow,7\nmean,8\nhigh,9\n", [7, 8, 9], None),
        (f"label,{KEY}\nmin,7\nmean,8\nmax,9\n", [7, 8, 9], None),
        (f"label,{KEY}\na,8\nlabel,{KEY}\nb,9\n", [8, 9], None),
    ],
)
def test_a_doubtful_row_of_a_design_is_named(text, values, said):
    columns, warnings = design_of(text)
    assert columns[KEY] == values
    assert [said in warning for warning in warnings] == ([True] if said else [])


@pytest.mark.parametrize(
    "design",
    [
        pd.DataFrame({KEY: [8, 9, 17]}, ["a", "b", "Total"]),
        {"row": ["a", "b", "Total"], KEY: [8, 9, 17]},
        {"row": ["Total", "a", "b"], KEY: [None, 8, 9]},
    ],
)
def test_a_total_in_a_data_frame_or_a_dictionary_is_no_point(design):
    source = Source("s", "s")
    assert open_design(design, source).columns == {"row": ["a", "b"], KEY: [8, 9]}
    assert '"Total"' in source.warnings[0]


@pytest.mark.parametrize(
    "labels", ["007 7", "1.1 1.10", "1 1.0", "1e3 2e3", "+1 2", "1.0 2.0", f"{10**19} 1"]
)
def test_labels_that_a_number_would_change_stay_text(labels):
    first, second = labels.split()
    assert design_of(f"id,{KEY}\n{first},8\n{second},9\n")[0]["id"] == [first, second]


def test_plain_numbers_stay_numbers_and_a_value_for_where_stays_as_typed():
    columns = design_of("id,label_dose,species.f.where.plot,size\n1,0.5,007,010\n2,1,1.10,20\n")[0]
    assert list(columns.values()) == [[1, 2], [0.5, 1], ["007", "1.10"], [10, 20]]


@pytest.mark.parametrize(
    ("sites", "value", "lines", "said"),
    [
        ("North north South", "North", [2, 3], '"North", "north" counted as'),
        ("A a B", "A", [2], 'with "a" under "site" were left out, on line 3'),
        ("north north South", "North", [2, 3], "counted as 'North'"),
        ("North  South", "North", [2], 'with nothing under "site" were left out, on line 3'),
        ("Aa aa AA", "aa", [3], "on lines 2, 4"),
        ("007 7 8", 7, [2, 3], '"007", "7" counted as 7'),
        ("007 7 8", "007", [2], "on line 3"),
        ("1.1 1.10 2", "1.10", [3], "on line 2"),
        ("-1 1 1", "1", [3, 4], None),
        ("-AMF AMF +AMF", "-AMF", [2], None),
        ("-AMF AMF +AMF", "AMF", [3], None),
        ("Myc- Myc Myc+", "Myc-", [2], None),
        ("Myc- Myc Myc+", "Myc", [3], None),
        ("temp_-5 temp_5 temp_0", "temp_5", [3], None),
        ("-N N N-", "-N", [2], None),
        ("-AMF −amf AMF", "-AMF", [2, 3], "counted as '-AMF'"),
        ("north-east North_East south", "north-east", [2, 3], "counted as"),
        ("1.0 2.0 1.0", 1, [2, 4], None),
        ("North South North", "North", [2, 4], None),
    ],
)
def test_where_says_when_spelling_decides(sites, value, lines, said):
    text = "site,value\n" + "".join(f"{site},5\n" for site in sites.split(" "))
    file = file_of(text)
    assert [row.line for row in select(file, {"site": value}, []).rows] == lines
    assert [said in warning for warning in file.warnings] == ([True] if said else [])


def test_where_names_no_row_that_another_condition_leaves_out():
    file = file_of("site,wet\nA,1\na,2\n")
    select(file, {"site": "A", "wet": 1}, [])
    assert not file.warnings


def annuals(species, alpha=0.1, **more):
    scenario = {"model": "annuals", "species": species, "parameters": {"alpha": alpha}}
    return seedrain.load_scenario(scenario | more)


@pytest.mark.parametrize(
    ("title", "years", "said"),
    [
        ("year", "1991 1991 1992", "repeats 1991 on line 3"),
        ("Year", "1991 1992 1991", "repeats 1991 on line 4"),
        ("yr", "3 2 1", "falls from 3 to 2 on line 3"),
        ("water year", "1992/93 1991/92 1993/94", "falls from 1992/93 to 1991/92"),
        ("date", "1991-06-01 1991-03-01 1992-03-01", "falls"),
        ("date", "03/05/2001 03/11/2001 03/05/2002", None),
        ("season", "2001-spring 2001-autumn 2002-spring", None),
        ("date", "03/05/2001 3/5/2001 03/05/2002", "repeats 3/5/2001 on line 3"),
        ("date", "03/05/2002 03/11/2001 03/05/2003", "falls from 03/05/2002 to 03/11/2001"),
        ("year", "1991 1992 1994", "jumps from 1992 to 1994 on line 4"),
        ("year", "1991 1992 1993", None),
        ("year", "1990 1995 2000", None),
        ("rain_per_year", "700 300 300", None),
    ],
)
def test_years_that_do_not_follow_each_other_bring_a_warning(folder, title, years, said):
    lines = (f"{year},{kind}\n" for year, kind in zip(years.split(), "abb", strict=True))
    (folder / "y.csv").write_text(f"{title},type\n" + "".join(lines))
    environment = {"sequence": "y.csv", "types": {"a": {}, "b": {"species.lambda": 2}}}
    found = annuals(PLANTS | {"lambda": 9}, time=3, environment=environment)
    assert found.document["environment"]["sequence"] == ["a", "b", "b"]
    expected = [("years_out_of_order", True)] if said else []
    assert [(warning.code, said in warning) for warning in found.warnings] == expected


FIT = (
    "plot,species,seeds,dry_seeds,g,alpha_oat,alpha_rye,dry_oat,dry_rye,height\n"
    "1,oat,9,3,0.8,0.1,0.2,0.5,0.6,70\n1,rye,7,2,0.8,0.3,0.4,0.7,0.8,90\n"
)


@pytest.mark.parametrize("more", [{}, {"file": "fit.csv"}])
def test_only_a_column_that_no_key_uses_is_called_unused(folder, more):
    def fit(**keys):
        return {"file": "fit.csv", "where": {"plot": 1}} | keys

    (folder / "fit.csv").write_text(FIT)
    dry = {"species.lambda": fit(column="dry_seeds"), "parameters.alpha": fit(value="dry")}
    environment = {"sequence": ["wet", "dry"], "types": {"wet": {}, "dry": dry}}
    species = PLANTS | {"lambda": fit(column="seeds"), "g": fit()} | more
    found = annuals(species, fit(), environment=environment)
    [warning] = found.warnings
    assert warning.count('"') == 2
    assert '"height"' in warning
    assert found.setup.parameters.competition.tolist() == [[0.1, 0.2], [0.3, 0.4]]


def test_a_column_of_a_trait_reports_other_rows_and_takes_no_total_for_a_species(folder):
    (folder / "f.csv").write_text("species,lambda\noat,9\nrye,7\nTotal,16\nSD,1.4\n")
    [warning] = annuals(PLANTS | {"lambda": {"file": "f.csv"}}).warnings
    assert 'left out: "Total", "SD"' in warning
    for species in ({"lambda": {"file": "f.csv"}}, {"file": "f.csv"}):
        with pytest.raises(seedrain.InputError, match="line 4: this looks like a summary"):
            annuals(species | {"g": 1, "s": 0})


@pytest.mark.parametrize(("names", "line"), [("P N Total", 4), ("P N Mean", 4), ("Total P N", 2)])
def test_the_row_to_remove_is_the_total_or_the_mean(folder, names, line):
    (folder / "f.csv").write_text("species,lambda\n" + "".join(f"{n},9\n" for n in names.split()))
    with pytest.raises(seedrain.InputError, match=f"line {line}: this looks like a summary"):
        annuals({"file": "f.csv", "g": 1, "s": 0})


def test_a_table_of_a_type_of_year_is_not_overruled_in_silence(folder):
    (folder / "dry.csv").write_text("species,lambda\noat,3\nrye,2\n")
    environment = {"sequence": ["a", "b"], "types": {"a": {}, "b": {"species.file": "dry.csv"}}}
    [warning] = annuals(PLANTS | {"lambda": 9}, environment=environment).warnings
    assert "the scenario itself gives fecundity" in warning


def test_a_design_whose_index_has_two_unnamed_levels_is_refused():
    frame = pd.DataFrame({KEY: [7, 8]}, index=[["a", "b"], ["c", "d"]])
    with pytest.raises(seedrain.InputError, match="each level of its index a name"):
        open_design(frame, Source("s", "s"))
