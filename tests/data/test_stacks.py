"""Several files as one table. The single file with the same rows gives the right figures."""

import hashlib
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import reportgen
from tests.support import PANEL, SIMPLE, assert_same_figures, cli, fit, only, simulated, stored, write_recipe

pytestmark = pytest.mark.usefixtures("folder")


def stacked(model=SIMPLE, path="w-*", **data):
    recipe = {"data": {"path": path, "combine": "stack", **data}, "model": model, "diagnostics": only()}
    return reportgen.run(recipe)


def halves():
    frame = simulated()
    return frame[:160].copy(), frame[160:].copy()


def test_files_of_any_format_are_matched_by_name_and_each_row_knows_its_file():
    frame = simulated()
    waves = [frame[frame.period // 2 == number] for number in range(4)]
    waves[0].to_csv("w-1.csv", index=False)
    waves[1].iloc[:, ::-1].to_csv("w-2.csv", index=False, sep=";", decimal=",")
    waves[2].to_stata("w-9.dta", write_index=False)
    waves[3].assign(extra=1).to_parquet("w-10.parquet")
    results = stacked(SIMPLE | {"absorb": ["_file"], "vcov": {"cluster": "firm"}})
    whole = pd.concat(waves).assign(_file=lambda f: f.period // 2)
    expected = fit(SIMPLE | {"absorb": ["_file"], "vcov": {"cluster": "firm"}}, whole)
    assert_same_figures(results["tsls"], expected["tsls"], rel=1e-10)
    names = ["w-1.csv", "w-2.csv", "w-9.dta", "w-10.parquet"]
    listing = "".join(f"{hashlib.sha256(Path(name).read_bytes()).hexdigest()}  {name}\n" for name in names)
    assert results["provenance.data_sha256"] == hashlib.sha256(listing.encode()).hexdigest()
    assert results["data.notes"] == ["Columns that some files lack, and no model uses: extra."]
    assert stacked(filter='_file != "w-2.csv"')["n"] == 240


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (
            lambda f: f.rename(columns={"z1": "Z1"}),
            "'z1' is in w-1.csv but not in w-2.csv. Did you mean 'Z1'?",
        ),
        (
            lambda f: f.assign(x=f.x.astype(object).mask(f.index == 162, "lots")),
            "w-2.csv data row 3 has 'lots'",
        ),
        (lambda f: f.assign(region="north"), "'region' holds numbers in w-1.csv, but in w-2.csv"),
        (lambda f: f[:0], "w-2.csv has column names but no rows"),
    ],
)
def test_files_that_disagree_are_named(spoil, words):
    first, second = halves()
    first.to_csv("w-1.csv", index=False)
    spoil(second).to_csv("w-2.csv", index=False)
    with pytest.raises(reportgen.DataError) as error:
        stacked(SIMPLE | {"absorb": ["region"]})
    assert words in str(error.value)


@pytest.mark.parametrize(
    ("first_ids", "second_ids", "count"),
    [
        (["1.1", "2.1"], ["1.10", "2.1"], 3),
        (["007", "8"], ["007", "A1"], 3),
        (["NA"], ["NO", "SE"], 3),
        (["DK", "SE"], ["NO"], 3),
        (["1", "2"], ["2.0", "3.0"], 3),
        ([str(2**53), "1"], [str(2**53 + 1), "1"], 3),
        (["a", "b"], [""], 2),
    ],
)
def test_identifiers_mean_what_they_would_in_one_file(first_ids, second_ids, count):
    for number, (half, ids) in enumerate(zip(halves(), (first_ids, second_ids), strict=True)):
        half.assign(id=np.resize(ids, 160)).to_csv(f"w-{number}.csv", index=False)
    assert stacked(SIMPLE | {"absorb": ["id"]})["sample.absorbed.id"] == count


def test_dates_stored_one_way_in_each_file_are_one_timeline():
    frame = simulated().assign(month=lambda f: pd.date_range("2020-01-01", periods=8, freq="MS")[f.period])
    frame[frame.period < 3].to_stata("w-1.dta", write_index=False, convert_dates={"month": "tm"})
    frame[frame.period.between(3, 5)].to_csv("w-2.csv", index=False)
    frame[frame.period > 5].to_parquet("w-3.parquet")
    model = SIMPLE | {"controls": ["w1", "lag(w2)"]}
    expected = fit(model, frame, data=PANEL)["tsls"]
    assert_same_figures(stacked(model, unit="firm", time="month")["tsls"], expected, rel=1e-10)


def test_each_file_loses_its_own_total_and_a_copy_is_noted():
    first, second = (half[["y", "x", "z1", "z2", "w1", "w2"]] + 5 for half in halves())
    pd.concat([first, first.sum().to_frame().T]).to_csv("w-smith.csv", index=False)
    second.to_csv("w-2.csv", index=False)
    second.to_csv("w-2 (1).csv", index=False)
    results = stacked()
    total, copy = results["data.notes"]
    assert results["n"] == 480 and total.startswith("In w-smith.csv: The last row is the sum")
    assert copy == "w-2.csv is a copy of w-2 (1).csv, so their rows count twice."
    results.write("out", "json", anonymous=True)
    assert "w-" not in json.dumps(stored("out")["data"]) and "In file 3:" in stored("out")["data"]["notes"][0]


def test_a_folder_of_parquet_parts_has_its_partition_columns():
    frame = simulated().assign(zone=lambda f: np.array(["a/b c", "NA", None])[f.firm % 3])
    frame.to_parquet("parts", partition_cols=["period", "zone"])
    Path("parts/_SUCCESS").touch()
    Path("parts/README.md").write_text("Parts")
    Path("parts/period=0/.part.crc").write_text("x")
    model = SIMPLE | {"controls": ["w1", "period", "C(zone)"]}
    write_recipe(data={"path": "parts"}, model=model, diagnostics=only())
    assert cli("build", "recipe.yaml", "--format", "json").status == 0
    assert_same_figures(stored("out")["models"]["main"]["tsls"], fit(model, frame)["tsls"], rel=1e-10)
    assert_same_figures(stacked(model, "parts/**/*.parquet")["tsls"], fit(model, frame)["tsls"], rel=1e-10)
    part = next(Path("parts/period=3").rglob("*.parquet"))
    part.write_bytes(part.read_bytes()[:-20])
    done = cli("check", "recipe.yaml")
    assert done.status == 2 and "period=3/" in done.err and "cut short" in done.err


def test_folders_that_cannot_be_read_as_they_are():
    Path("plain").mkdir()
    simulated().to_csv("plain/a.csv")
    simulated().to_parquet("delta", partition_cols=["period"])
    Path("delta/_delta_log").mkdir()
    assert "plain/*.csv, and `combine: stack`" in cli("check", write_recipe(data={"path": "plain"})).err
    assert "Delta Lake" in cli("check", write_recipe(data={"path": "delta"})).err


def test_init_writes_a_recipe_for_a_stack():
    for number, half in enumerate(halves()):
        half.to_csv(f"w-{number}.csv", index=False)
    assert cli("init", "w-*.csv", "--combine", "stack", "--stata", "ivreg2 y (x = z1) i.period").status == 0
    assert "N = 320" in cli("check", "recipe.yaml").out
