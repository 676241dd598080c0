"""From a recipe to its results."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from reportgen.data.building import build_samples
from reportgen.data.table import DataInput, column_problems, read_table
from reportgen.data.variables import Variables
from reportgen.diagnostics.description import describe
from reportgen.diagnostics.model import analyse, read_requests
from reportgen.diagnostics.outcomes import adjust_across_outcomes
from reportgen.recipe.plan import Plan, RecipeSource, load_plan
from reportgen.recipe.wildcards import spelled_out
from reportgen.results.expectations import check_expectations
from reportgen.results.provenance import anonymized, provenance, without_secrets
from reportgen.results.store import EDITION, FORMAT, RULES, Json, plain
from reportgen.stats.threads import own_threads


def prepare(recipe: RecipeSource, data: DataInput = None) -> Plan:
    return load_plan(recipe, partial(column_problems, data=data))


def check(plan: Plan, data: DataInput = None) -> Json:
    """Each model's sample and columns, with nothing estimated."""
    table = read_table(plan, data)
    models = {}
    for sample in build_samples(spelled_out(plan, table.names), Variables(table, plan)):
        read_requests(sample)
        models[sample.model.name] = describe(sample)
    return {"data": table.description, "models": {model.name: models[model.name] for model in plan.models}}


def compute(plan: Plan, data: DataInput, progress: Callable[[str], None]) -> Json:
    started, recipe = time.perf_counter(), plan.recipe
    models: Json = {}
    labels: dict[str, str] = {}
    with own_threads():
        progress("reading the data")
        table = read_table(plan, data)
        progress("building the sample")
        for sample in build_samples(spelled_out(plan, table.names), Variables(table, plan)):
            name = sample.model.name
            step = partial(lambda model, section: progress(f"{model}: {section}"), name)
            models[name] = analyse(sample, recipe.level, recipe.seed, step)
            labels |= sample.labels
            del sample
    file = Path(plan.document.name).name if plan.document.lines else None
    results: Json = plain(
        {
            "format": FORMAT,
            "rules": RULES,
            "edition": EDITION,
            "title": recipe.title,
            "authors": recipe.authors,
            "level": recipe.level,
            "models": {model.name: models[model.name] for model in plan.models},
            "labels": labels,
            "data": table.description,
            "recipe": without_secrets(plan.document.content),
            "report": recipe.report.model_dump(),
            "replication": recipe.replication and recipe.replication.model_dump(),
            "alerts": [alert.model_dump() for alert in recipe.alerts if alert.figure],
            "provenance": provenance(
                recipe.seed, table.sha256, plan.document.sha256, file, time.perf_counter() - started
            )
            | {"shares": list({each.about["sha256"]: each.about for each in table.shares.values()}.values())},
        }
    )
    adjust_across_outcomes(results["models"], round(1 - recipe.level, 12))
    results["expect"] = check_expectations(plan, results)
    return anonymized(results) if recipe.report.anonymous else results
