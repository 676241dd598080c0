"""Building one recipe, and rerunning it. An idle rerun imports no numerical library."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from reportgen.errors import ReportgenError
from reportgen.files import checksum, choice_notes, find_data, folder_checksum
from reportgen.output import locked, replace_file, writing
from reportgen.recipe.document import read_document, share_options
from reportgen.rerun.history import History
from reportgen.rerun.outcome import Job, Outcome, Status, main_page
from reportgen.rerun.ownership import is_history_of, owner_record, require_same_study
from reportgen.results.notes import data_notes
from reportgen.results.store import Json, read_results, summary
from reportgen.version import __version__

if TYPE_CHECKING:
    from reportgen.api import Written

Progress = Callable[[str], None]


def written_outcome(written: "Written", folder: Path) -> Outcome:
    names = [path.relative_to(folder).as_posix() for path in written.files]
    shown = dict.fromkeys(name.partition("/")[0] + "/" * ("/" in name) for name in names)
    message = f"Wrote to {folder}: {', '.join(sorted(shown, key=lambda name: (name.endswith('/'), name)))}"
    status = Status.INCOMPLETE if written.problems else Status.DONE
    return Outcome(status, [message], list(written.problems), notes=list(written.notes))


def build(job: Job, progress: Progress) -> Outcome:
    from reportgen.api import chosen_formats, run
    from reportgen.report.digest import digest

    formats = job.formats and chosen_formats(job.formats)
    results = run(job.recipe, job.data, progress=progress)
    written = results.write(
        job.folder,
        formats,
        replication=job.replication,
        anonymous=job.anonymous,
        audience=job.audience,
        progress=progress,
    )
    outcome = written_outcome(written, job.folder)
    page = main_page([path.name for path in written.files])
    content = results.to_dict()
    outcome.messages.extend(digest(content))
    return replace(outcome, summary=summary(content), page=page, notes=data_notes(content) + outcome.notes)


def rerun(job: Job, progress: Progress) -> Outcome:
    """Brings the history up to date. What it then holds for the user is for `news.delivering` to tell."""
    with writing(job.folder):
        history, inputs = History(job.folder), _Inputs(job)
        if _is_idle(history, job, inputs):
            return Outcome(Status.DONE, notes=inputs.notes)
        if not job.folder.exists():
            # A bad recipe must leave nothing behind, not even the lock.
            from reportgen.pipeline import check, prepare

            check(prepare(job.recipe, job.data), job.data)
            job.folder.mkdir(parents=True, exist_ok=True)
        with locked(history.lock):
            return _rerun_locked(job, progress)


def _rerun_locked(job: Job, progress: Progress) -> Outcome:
    history, inputs = History(job.folder), _Inputs(job)
    history.settle()
    unchanged, notes = inputs.are_those_of(history), inputs.notes
    require_same_study(job.recipe, inputs.document, history, inputs.same_study_as(history))
    history.owner = owner_record(job.recipe, history, inputs.anonymous)
    if job.force or not unchanged:
        notes = _add_run(history, job, progress)
    for run in history.surplus(job.keep):
        run["kept"] = False
    history.save()
    history.settle()
    _write_page(history)
    if inputs.anonymous and any(run["kept"] and not run.get("anonymous") for run in history.runs):
        notes.append(f"Earlier runs in {job.folder / 'runs'} are not anonymous. Share only {history.link}.")
    return Outcome(Status.DONE, notes=notes)


class _Inputs:
    """What a run would read, found without validating the recipe or loading the data."""

    def __init__(self, job: Job) -> None:
        self.job, self.document = job, read_document(job.recipe)
        self.anonymous = self._setting("report", "anonymous") is True
        self.data: Path | None = None
        self.notes: list[str] = []
        pattern, folder = (
            (job.data, Path()) if job.data else (self._setting("data", "path"), job.recipe.parent)
        )
        # The run itself says what is wrong, and on which line.
        with suppress(ReportgenError):
            self.data, matches = find_data(str(pattern), folder)
            self.notes = choice_notes(self.data.name, matches)

    def _setting(self, part: str, key: str) -> object:
        keys = self.document.content.get(part)
        return keys.get(key) if isinstance(keys, dict) else None

    @cached_property
    def fingerprint(self) -> Json:
        with suppress(OSError, ReportgenError):
            data = checksum(self.data) if self.data else None
            paths = (str(options["path"]) for options in share_options(self.document.content))
            shares = [checksum(find_data(path, self.job.recipe.parent)[0]) for path in paths]
            inputs = _fingerprint(self.job, self.document.sha256, self._setting("report", "templates"))
            return inputs | _read(data, shares)
        return {}

    def same_study_as(self, history: History) -> bool:
        last = history.runs[-1]["inputs"] if history.runs else {}
        return all(last.get(key) == self.fingerprint.get(key) for key in ("recipe", "data"))

    def are_those_of(self, history: History) -> bool:
        latest = history.latest
        complete = latest is not None and latest is history.runs[-1] and not latest["problems"]
        return complete and history.runs[-1]["inputs"] == self.fingerprint


def _fingerprint(job: Job, recipe: str, templates: object) -> Json:
    return {
        "recipe": recipe,
        "templates": folder_checksum(job.recipe.parent / str(templates)) if templates else None,
        "version": __version__,
        "formats": job.formats,
    }


def _read(data: str | None, shares: list[str]) -> Json:
    """The checksums of the files with data."""
    return {"data": data, **({"shares": sorted(set(shares))} if shares else {})}


def _is_idle(history: History, job: Job, inputs: _Inputs) -> bool:
    tidy = history.runs and history.linked == history.runs[-1]["name"] and history.page.exists()
    settled = tidy and is_history_of(job.recipe, history) and not history.surplus(job.keep)
    return bool(settled and not job.force and inputs.are_those_of(history))


def _add_run(history: History, job: Job, progress: Progress) -> list[str]:
    """Returns the notes on the data."""
    from reportgen.api import chosen_formats, render_files, run_plan
    from reportgen.pipeline import prepare
    from reportgen.report.bundle import change_files
    from reportgen.report.templates import Templates
    from reportgen.results.compare import compare, fired_alerts

    plan = prepare(job.recipe, job.data)
    options = plan.recipe.report
    formats = chosen_formats(job.formats or options.formats)
    # The templates are fingerprinted before use: if they change meanwhile, the next rerun notices.
    inputs = _fingerprint(job, plan.document.sha256, options.templates)
    results = run_plan(plan, job.data, progress)
    files, problems = render_files(results, formats, progress=progress)
    new, changes = results.to_dict(), None
    if history.latest is not None:
        progress("comparing with the last run")
        old = read_results(history.folder_of(history.latest))
        changes = compare(old, new)
        templates = Templates(job.recipe.parent / options.templates if options.templates else None)
        files |= change_files(changes, old, new, templates, formats).files
    run = {
        "time": new["provenance"]["time"],
        "inputs": inputs
        | _read(new["provenance"]["data_sha256"], [f["sha256"] for f in new["provenance"]["shares"]]),
        "summary": summary(new),
        "page": main_page(list(files)),
        "compared": changes is not None,
        "changed": bool(changes and changes["changed"]),
        "rules_changed": bool(changes and changes["rules_changed"]),
        "alerts": changes["alerts"] if changes else fired_alerts(new, None),
        "anonymous": options.anonymous,
        "problems": problems,
    }
    history.add(run, files)
    return data_notes(new)


def _write_page(history: History) -> None:
    from reportgen.report.changes import history_page
    from reportgen.report.templates import Templates
    from reportgen.report.writers.html import html

    templates = Templates()
    page = html(history_page(history.runs, read_results(history.link), templates), templates)
    replace_file(history.page, page.encode())
