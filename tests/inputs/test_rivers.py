"""Reading a river's description, and refusing one that cannot be fitted."""

import shutil

import pandas as pd
import pytest

from jaxrr.errors import InputError
from jaxrr.inputs.river import river_tree
from jaxrr.sources import bundled_path, read_input


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(bundled_path("invented-river"), tmp_path / "river")


def edit(folder, name, old, new):
    path = folder / f"{name}.csv"
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_the_tree():
    assert river_tree(read_input("invented-river")) == [
        "The run, from the mouth upstream",
        "|   * test_fishery: index, SD estimated",
        "|-- commercial: fishery",
        "|-- sonar_site: passage",
        "|   * sonar: full count, CV 0.1",
        "|-- alder_creek: spawners, share estimated",
        "|   * alder_weir: full count, SD estimated for 2 series as ground",
        "|-- subsistence: fishery",
        "|-- birch_river: spawners, share estimated",
        "|   * birch_tower: full count, SD estimated for 2 series as ground",
        "|   * birch_aerial: index, SD estimated for 2 series as aerial",
        "|   |-- birch_sport: fishery",
        "|   `-- the rest spawn in birch_river",
        "`-- cedar_fork: spawners, the rest",
        "    * cedar_aerial: index, SD estimated for 2 series as aerial",
    ]


@pytest.mark.parametrize(
    ("name", "old", "new", "said"),
    [
        ("series", ",full,", ",index,", "series.csv: nothing sets the scale: every series"),
        ("series", "sonar_site,full", "sonar_site,index", "nothing sets the scale: any number"),
        ("series", "alder_creek,full", "alder_creek,index", "row 4: nothing tells the share of al"),
        ("river", ",rest,", ",,", "row 8: nothing tells the share of cedar_fork from the scale"),
        ("river", "subsistence,", "elm,spawners,,,\nsubsistence,", "the share of elm"),
        (
            "river",
            "alder_creek,spawners,,",
            "alder_creek,spawners,,rest",
            "row 5: no fish get here",
        ),
        ("river", "alder_creek,spawners,,", "alder_creek,spawners,,25", "between 0 and 1"),
        ("river", "alder_creek,spawners,,,", "alder_creek,spawners,,,20o3", "the first year of"),
        ("river", "fishery,birch_river", "fishery,birch_rivr", "Did you mean birch_river?"),
        ("river", "commercial,fishery,,", "commercial,fishery,,0.3", "only spawners take a share"),
        ("river", "passage", "pasage", 'row 3: "pasage" is not a kind of place. Did you mean'),
        ("river", "share_changes", "share_chnges", "no such column. Did you mean share_changes?"),
        ("river", "subsistence,", "commercial,", "commercial is also in row 2"),
        ("river", "subsistence,", "personal_use,", 'has a column "personal_use" for its harvest'),
        ("series", "test_fishery,run", "test_fishery,ocean", 'row 3: there is no place "ocean"'),
        ("series", "run,index", "run,relative", '"relative" is not a scale'),
        ("series", "full,cv", "full,sd", 'has a column "sonar_sd"'),
        ("series", "full,cv", "full,ground", "given an error here, and another in"),
        ("series", "run,index,", "run,index,30", "a CV lies above 0 and at most 2"),
        ("series", "sonar_site,full", "commercial,full", "an index of the fish that reach it"),
        ("harvest", "1995,70187", "1995,", 'row 3, column B "commercial": there is no harvest'),
        ("counts", "1994,,,155", "1994,,,0", 'row 2, column D "test_fishery": a count of 0'),
        ("counts", "1994,,,155", "1994,9000,,155", '"sonar_cv": the count for 1994 has no CV'),
        ("counts", "sonar_cv", "sonar_sd", "row 2: no table by year has"),
        ("settings", "recruit_sd,0.5", "broods,other", "must be usual or yukon"),
        ("settings", "recruit_sd,0.5", "transition_year,2002", "is not a setting"),
    ],
)
def test_refusals(folder, name, old, new, said):
    edit(folder, name, old, new)
    with pytest.raises(InputError) as raised:
        read_input(folder)
    assert said in str(raised.value)


def small(folder, counts, series):
    folder.mkdir(exist_ok=True)
    (folder / "river.csv").write_text("place,kind\nnets,fishery\n")
    (folder / "series.csv").write_text(f"series,counts,scale,error\n{series}")
    table = pd.DataFrame(counts, index=range(2001, 2009)).assign(nets=10)
    table.to_csv(folder / "counts.csv", index_label="year")
    return folder


def test_an_index_needs_a_year_in_common_with_a_full_count(tmp_path):
    counts = {"weir": [None] * 4 + [5, 6, 7, 8], "air": [1, 2, 3, 4] + [None] * 4}
    with pytest.raises(InputError, match="row 3: nothing sets the scale in 2001-2004"):
        read_input(small(tmp_path, counts, "weir,escapement,full,0.1\nair,escapement,index,0.3"))


def test_an_error_needs_another_count_to_be_estimated_by(tmp_path):
    with pytest.raises(InputError, match="row 2: its error cannot be estimated"):
        read_input(small(tmp_path, {"weir": range(1, 9)}, "weir,escapement,full,"))


def test_without_ages_a_year_with_no_count_is_left_out(tmp_path):
    data = read_input(small(tmp_path, {"weir": [5, None, *range(1, 7)]}, "weir,run,full,10%"))
    assert 2002 not in data.harvest.index and "no count in 2002" in data.notices[-1]
    assert set(data.cvs.weir) == {0.1}


def test_leaving_out_what_sets_the_scale_is_refused():
    with pytest.raises(InputError, match="nothing sets the scale"):
        read_input("invented-river").without("sonar")


def test_a_workbook_in_a_persons_spelling_is_the_same_river(folder, assert_same_data):
    edit(folder, "series", "sonar_site,full,cv", "Sonar site,Full,")
    edit(folder, "series", "birch_river,full,ground", "Birch River,FULL,Ground")
    edit(folder, "river", "alder_creek,spawners,", "alder_creek,Tributary,main stem")
    edit(folder, "counts", "sonar_cv", "CV Sonar")
    with pd.ExcelWriter(book := folder.parent / "river.xlsx") as writer:
        for path in folder.glob("*.csv"):
            pd.read_csv(path).to_excel(writer, sheet_name=path.stem.title(), index=False)
    assert_same_data(read_input(book), read_input("invented-river"))


def test_cells_outside_the_years_block_nothing(folder, assert_same_data):
    edit(folder, "harvest", "1995,70187", "1995,#N/A")
    expected = read_input("invented-river", years=(1996, 2020))
    assert expected.counts.index[[0, -1]].tolist() == [1996, 2020]
    assert_same_data(read_input(folder, years=(1996, 2020)), expected)


def test_half_a_description_is_named(folder):
    (folder / "series.csv").unlink()
    with pytest.raises(InputError, match='there is no "series" table'):
        read_input(folder)
