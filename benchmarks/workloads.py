"""The simulated data and models that `speed.py` times."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd


def numbered(stem: str, count: int) -> list[str]:
    return [f"{stem}{index}" for index in range(count)]


def model_of(controls: int = 20, instruments: int = 3, **changes: Any) -> dict[str, Any]:
    roles = {"instruments": numbered("z", instruments), "controls": numbered("w", controls)}
    return {"outcome": "y", "endogenous": ["x"], **roles, **changes}


MODEL = model_of()
CONTROLS, INSTRUMENTS = MODEL["controls"], MODEL["instruments"]
CLUSTERED = {"cluster": ["firm"]}
ABSORBED = model_of(absorb=["firm", "year"], vcov=CLUSTERED)


def census(rows: int, controls: int = 20, instruments: int = 3, firms: int = 20_000) -> pd.DataFrame:
    rng, ws, zs = np.random.default_rng(0), numbered("w", controls), numbered("z", instruments)
    columns: dict[str, Any] = {name: rng.normal(size=rows) for name in ws + zs}
    columns |= {"firm": rng.integers(0, firms, rows), "year": rng.integers(0, 30, rows)}
    error = rng.normal(size=rows)
    columns["z0"] += 0.2 * columns["w0"]
    columns["x"] = 0.1 * sum(columns[name] for name in zs + ws[:5]) + 0.5 * error + rng.normal(size=rows)
    columns["y"] = 0.5 * columns["x"] + 0.1 * sum(columns[name] for name in ws) + error
    return pd.DataFrame(columns)


def with_outcomes() -> pd.DataFrame:
    frame, rng = census(200_000), np.random.default_rng(1)
    return frame.assign(**{name: frame.y + rng.normal(size=len(frame)) for name in numbered("y", 9)})


def with_endogenous() -> pd.DataFrame:
    frame, rng = census(300, 3, 14), np.random.default_rng(1)
    return frame.assign(**{f"x{i}": frame[f"z{i}"] + 0.3 * frame.y + rng.normal(size=300) for i in range(12)})


def series() -> pd.DataFrame:
    return census(3_000, 3).assign(time=np.arange(3_000))


def judges() -> pd.DataFrame:
    frame = census(20_000, 3, firms=500)
    return frame.assign(x=frame.x + np.random.default_rng(1).normal(size=500)[frame.firm] / 2)


@dataclass(frozen=True)
class Workload:
    title: str
    frame: Callable[[], pd.DataFrame]
    model: dict[str, Any]
    outcomes: tuple[str, ...] = ()
    time: str | None = None

    @property
    def recipe(self) -> dict[str, Any]:
        return {"model": self.model, "outcomes": list(self.outcomes), "data": {"time": self.time}}


WORKLOADS = {
    "iid": Workload("1,000,000 rows, 20 controls, 3 instruments, `iid`", partial(census, 1_000_000), MODEL),
    "robust": Workload("The same, `robust`", partial(census, 1_000_000), model_of(vcov="robust")),
    "absorbed": Workload("The same, two absorbed effects, clustered", partial(census, 1_000_000), ABSORBED),
    "instruments": Workload(
        "330,000 rows, 30 instruments, `robust`",
        partial(census, 330_000, 20, 30),
        model_of(20, 30, vcov="robust"),
    ),
    "controls": Workload(
        "4,000 rows, 300 controls, 120 clusters",
        partial(census, 4_000, 300, firms=120),
        model_of(300, vcov=CLUSTERED),
    ),
    "doubled": Workload(
        "4,000 rows, 600 controls, 120 clusters",
        partial(census, 4_000, 600, firms=120),
        model_of(600, vcov=CLUSTERED),
    ),
    "outcomes": Workload(
        "Ten outcomes, 200,000 rows, absorbed and clustered",
        with_outcomes,
        ABSORBED,
        ("y", *numbered("y", 9)),
    ),
    "sets": Workload(
        "1,000 rows, 60 instruments, `robust`", partial(census, 1_000, 3, 60), model_of(3, 60, vcov="robust")
    ),
    "endogenous": Workload(
        "300 rows, 12 endogenous regressors, `robust`",
        with_endogenous,
        model_of(3, 14, endogenous=numbered("x", 12), vcov="robust"),
    ),
    "hac": Workload("3,000 periods, `hac: 1000`", series, model_of(3, vcov={"hac": 1_000}), time="time"),
    "ac": Workload("3,000 periods, `ac: 1000`", series, model_of(3, vcov={"ac": 1_000}), time="time"),
    "judges": Workload(
        "20,000 rows, 500 judges as instruments, `robust`",
        judges,
        model_of(3, vcov="robust") | {"instruments": ["C(firm)"]},
    ),
}
