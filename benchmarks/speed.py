"""reportgen beside its peers: python -m benchmarks.speed [ROW ...]

The rows are iid, robust, absorbed, instruments, controls, outcomes, linearmodels, doubling, hard, scaling,
memory and commands; by default all. Every timing has a process of its own, and is the best of five runs.
In-memory work is timed after a warm-up call. Needs the `dev` extra, a POSIX system and about 3 GB of
temporary disk space.
"""

import gc
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.workloads import CONTROLS, INSTRUMENTS, MODEL, WORKLOADS, Workload, census

REPEATS = 5
TARGETS = {"iid": 0.8, "robust": 1.5, "absorbed": 0.6, "instruments": 2, "controls": 4, "outcomes": 0.35}
# Checks that not every one of these models calls for.
NEED_MORE = {"balance", "shift_share", "many_instruments"}
REPORTGEN = [sys.executable, "-m", "reportgen"]


def with_reportgen(work: Workload, frame: pd.DataFrame) -> list[float]:
    import reportgen
    from reportgen.sections import CHECKS

    results, focus = reportgen.run(work.recipe, frame), work.model["endogenous"][0]
    assert all(results[f"{name}.status"] == "ok" for name in CHECKS.keys() - NEED_MORE)
    return [results[f"tsls.coef.{focus}"], results[f"tsls.se.{focus}"]]


def with_pyfixest(work: Workload, frame: pd.DataFrame) -> list[float]:
    import pyfixest

    model, estimates = work.model, []
    roles = ("controls", "absorb", "instruments")
    controls, absorbed, instruments = (" + ".join(model.get(role, ())) for role in roles)
    vcov = model.get("vcov", "iid")
    vcov = {"CRV1": vcov["cluster"][0]} if isinstance(vcov, dict) else vcov.replace("robust", "HC1")
    for outcome in work.outcomes or ["y"]:
        formula = f"{outcome} ~ {controls} {absorbed and '| ' + absorbed} | x ~ {instruments}"
        fit = pyfixest.feols(formula, frame, vcov=vcov)
        estimates += [fit.coef()["x"], fit.se()["x"]]
    return estimates[:2]


def with_linearmodels(_: Workload, frame: pd.DataFrame) -> list[float]:
    from ivmodels import tests
    from linearmodels.iv import IV2SLS

    fit = IV2SLS(frame.y, frame[CONTROLS].assign(one=1.0), frame.x, frame[INSTRUMENTS]).fit(
        cov_type="unadjusted", debiased=True
    )
    assert np.isfinite(
        [fit.first_stage.diagnostics["f.stat"]["x"], fit.sargan.stat, fit.wu_hausman().stat]
    ).all()
    arrays = {"Z": frame[INSTRUMENTS], "X": frame[["x"]], "y": frame.y, "C": frame[CONTROLS]}
    for invert in (tests.inverse_anderson_rubin_test, tests.inverse_conditional_likelihood_ratio_test):
        invert(**{key: values.to_numpy() for key, values in arrays.items()})
    return [fit.params["x"], fit.std_errors["x"]]


IN_MEMORY = {"reportgen": with_reportgen, "pyfixest": with_pyfixest, "linearmodels": with_linearmodels}


@dataclass(frozen=True)
class Timing:
    seconds: float
    gigabytes: float
    output: str

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.gigabytes:.2f} GB"


def spawned(*command: object) -> Timing:
    started = time.perf_counter()
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True) as process:
        output = process.stdout.read() if process.stdout else ""
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, command
    return Timing(
        time.perf_counter() - started,
        usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024),
        output,
    )


def whole_process(*command: object) -> Timing:
    runs = [spawned(*command) for _ in range(REPEATS)]
    return Timing(min(run.seconds for run in runs), max(run.gigabytes for run in runs), "")


def in_memory(program: str, name: str, warm: bool = True) -> Timing:
    command = sys.executable, "-W", "ignore", "-m", "benchmarks.speed", "--time", program, name, int(warm)
    run = spawned(*command)
    seconds, *estimates = json.loads(run.output)
    return Timing(seconds, run.gigabytes, json.dumps(estimates))


def time_here(program: str, work: Workload, warm: bool) -> None:
    """Unless `warm`, one run after only the imports: a second would find the critical values computed."""
    run, frame, seconds = IN_MEMORY[program], work.frame(), []
    estimates = run(work, frame[:100_000]) if warm else run(WORKLOADS["iid"], census(1_000))
    for _ in range(REPEATS if warm else 1):
        gc.collect()  # Or the peers' earlier fits pile up in memory and slow the later ones.
        started = time.perf_counter()
        estimates = run(work, frame)
        seconds.append(time.perf_counter() - started)
    print(json.dumps([min(seconds), *estimates]))


Row = tuple[str, Timing, str, Timing | None, float | None]


def against(peer: str, name: str, target: float) -> Iterator[Row]:
    work, ours, theirs = WORKLOADS[name], in_memory("reportgen", name), in_memory(peer, name)
    np.testing.assert_allclose(json.loads(ours.output), json.loads(theirs.output), rtol=1e-6)
    fits = f"{len(work.outcomes)} pyfixest fits" if work.outcomes else "one pyfixest fit"
    yield work.title, ours, fits if peer == "pyfixest" else "linearmodels and ivmodels", theirs, target


def doubling() -> Iterator[Row]:
    wider, narrower = in_memory("reportgen", "doubled"), in_memory("reportgen", "controls")
    yield WORKLOADS["doubled"].title, wider, "300 controls", narrower, 5


def hard() -> Iterator[Row]:
    for name in ("sets", "endogenous", "hac", "ac", "judges"):
        yield WORKLOADS[name].title, in_memory("reportgen", name, warm=False), "", None, None


def from_parquet(folder: Path, title: str, recipe: dict[str, Any], columns: int) -> Iterator[Row]:
    timings = []
    (folder / "recipe.yaml").write_text(json.dumps(recipe))
    for rows in (1_000_000, 10_000_000):
        # Written by a child, since a child's peak memory counts that of its parent.
        if not (file := folder / f"{rows}.parquet").exists():
            spawned(sys.executable, "-m", "benchmarks.speed", "--write", rows, file)
        options = "--data", file, "-o", folder / "out", "--format", "json"
        timings.append(whole_process(*REPORTGEN, "build", folder / "recipe.yaml", *options))
    share = timings[1].gigabytes / (8 * 10_000_000 * columns / 1e9)
    yield (
        f"{title} (peak memory {share:.1f}× the columns; at most 3×)",
        timings[1],
        "1,000,000 rows",
        timings[0],
        12,
    )


def commands(folder: Path) -> Iterator[Row]:
    spawned(*REPORTGEN, "example", "griliches", "-o", folder / "demo")
    recipe = folder / "demo" / "recipe.yaml"
    spawned(*REPORTGEN, "rerun", recipe, "-o", folder / "history")
    for title, arguments, target in (
        ("`build` of `griliches` to HTML", ("build", recipe, "-o", folder / "html", "--format", "html"), 3),
        ("The same with PDF", ("build", recipe, "-o", folder / "pdf"), 6),
        ("`--help`", ("--help",), 0.3),
        ("`rerun` with nothing changed", ("rerun", recipe, "-o", folder / "history"), 0.3),
    ):
        baseline = whole_process(sys.executable, "-c", "import pandas, scipy.stats, matplotlib.figure")
        yield title, whole_process(*REPORTGEN, *arguments), "the import", baseline, target


def main(words: list[str]) -> None:
    print("| Work | reportgen | Against | That takes | Ratio | Target |\n|---|---|---|---|--:|--:|")
    with tempfile.TemporaryDirectory() as name:
        folder, columns = Path(name), len(CONTROLS + INSTRUMENTS) + 2
        lossy = {"data": {"filter": "year > 0"}, "model": MODEL | {"vcov": {"cluster": ["firm"]}}}
        groups = {
            **{row: against("pyfixest", row, target) for row, target in TARGETS.items()},
            "linearmodels": against("linearmodels", "iid", 0.1),
            "doubling": doubling(),
            "hard": hard(),
            "scaling": from_parquet(folder, "10,000,000 rows from Parquet", {"model": MODEL}, columns),
            "memory": from_parquet(folder, "The same, losing rows and clustered", lossy, columns + 2),
            "commands": commands(folder),
        }
        if unknown := set(words) - groups.keys():
            sys.exit(f"There is no row {min(unknown)}; choose from {', '.join(groups)}.")
        for title, ours, peer, theirs, target in (row for word in words or groups for row in groups[word]):
            beside = f"{theirs} | {ours.seconds / theirs.seconds:.2f} | {target:g}" if theirs else "| |"
            print(f"| {title} | {ours} | {peer} | {beside} |", flush=True)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["--time", program, workload, warm]:
            time_here(program, WORKLOADS[workload], warm == "1")
        case ["--write", rows, path]:
            census(int(rows)).to_parquet(path)
        case words:
            main(words)
