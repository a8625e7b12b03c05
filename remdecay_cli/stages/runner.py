"""Bring stages up to date, as make does, but by the content of their inputs."""

import importlib
from collections.abc import Iterable
from contextlib import AbstractContextManager
from typing import NamedTuple

from remdecay_cli.basics.errors import counted, first_few
from remdecay_cli.basics.summary import Summary, Table
from remdecay_cli.stages.context import Context
from remdecay_cli.stages.stages import STAGES, Settings
from remdecay_cli.workspace.progress import Progress, Shard
from remdecay_cli.workspace.store import Record, Staging

CHAIN = ("stats", "intervals", "fit", "bma", "plot", "check", "report")


class _Plan(NamedTuple):
    settings: Settings
    inputs: dict[str, str]
    record: Record | None
    why: str | None  # the stage has work to do


def run(context: Context, targets: Iterable[str]) -> None:
    """`--force` redoes the targets, not the stages before them."""
    with _locked(context):
        _Run(context, list(targets)).all()


def run_shard(context: Context, shard: Shard) -> None:
    """Only the preparation holds the folder's lock, so that shards fit side by side."""
    from remdecay_cli.stages import fit

    with _locked(context):
        runner = _Run(context, [])
        runner.ensure("intervals")
        plan = _plan(context, "fit")
        if plan.why is None and not context.options.force:
            context.reporter.note("fit: up to date")
            return
        work = fit.Work(context, _progress(context, plan))
        work.progress.announce(shard)
    context.reporter.result("fit", work.fit_shard(shard))


def status(context: Context) -> Summary:
    """Reads only, and so needs no lock."""
    context.store.refuse_newer_files()
    rows: list[list[str | int | float | None]] = []
    for name, stage in STAGES.items():
        record = context.store.record(name)
        if name == "tensor" or not (name in CHAIN or record or _configured(context, name)):
            continue
        if waiting := [need for need in stage.needs if need not in context.records]:
            rows.append([name, "stale" if record else "missing", f"waits for {waiting[0]}"])
            continue
        plan = _plan(context, name)
        state, why = "stale" if record else "missing", plan.why
        if why is None and record:
            state, context.records[name] = "fresh", record
        elif name == "fit" and (saved := _progress(context, plan)).exists():
            models = context.fact("intervals", "models")
            state, why = "partial", f"{len(saved.models()):,} of {counted(models, 'model')} fitted"
            why += f"; shards still missing: {missing}" if (missing := saved.missing_shards(models)) else ""
        rows.append([name, state, why or ""])
    return Summary(
        facts={str(row[0]): row[1] for row in rows},
        tables={"stages": Table("Stages", ["stage", "state", "why"], rows)},
    )


def _configured(context: Context, name: str) -> bool:
    """A stage's section in the config asks for that stage."""
    return name in context.config.model_fields_set


def _locked(context: Context) -> AbstractContextManager[None]:
    return context.store.locked(
        lambda: context.reporter.note(f"Waiting for another remdecay command in {context.store.root} ...")
    )


def _progress(context: Context, plan: _Plan) -> Progress:
    return Progress(context.store, Staging(context.store.private, plan.settings, plan.inputs, None).fingerprint)


def _plan(context: Context, name: str) -> _Plan:
    stage, record = STAGES[name], context.store.record(name)
    settings = stage.settings(context)
    used = [need for need in (*stage.needs, *stage.may_use) if need in context.records and stage.reads_content]
    inputs = {need: context.records[need].digest for need in used}
    if record is None:
        return _Plan(settings, inputs, None, "not run yet")
    keys = [key for key in settings | record.settings if key not in record.unused]
    changed = [key for key in keys if settings.get(key) != record.settings.get(key)]
    changed += [
        f"the result of {need}" for need in inputs | record.inputs if inputs.get(need) != record.inputs.get(need)
    ]
    return _Plan(
        settings,
        inputs,
        record,
        f"{first_few(changed, 3)} changed" if changed else context.store.damage(record),
    )


class _Run:
    def __init__(self, context: Context, targets: list[str]) -> None:
        self._context, self._targets, self._checked = context, targets, False
        self._left_out: set[str] = set()

    def all(self) -> None:
        for name in self._targets:
            self.ensure(name)

    def ensure(self, name: str) -> None:
        context, stage = self._context, STAGES[name]
        if name in context.records:
            return
        for need in stage.needs:
            self.ensure(need)
        for extra in stage.may_use:
            self._use_if_fresh(extra)
        plan, asked = _plan(context, name), name in self._targets
        if plan.record and plan.why is None and not (asked and context.options.force):
            context.records[name] = plan.record
            if not asked:
                return
            context.reporter.note(f"{name}: up to date")
        else:
            context.reporter.note(f"{name}: running" + (f" again ({plan.why or '--force'})" if plan.record else ""))
            context.records[name] = self._build(name, plan)
        context.reporter.result(name, context.records[name].summary)

    def _use_if_fresh(self, name: str) -> None:
        context = self._context
        if _configured(context, name):
            self.ensure(name)
        elif name not in context.records and (plan := _plan(context, name)).record:
            if plan.why is None:
                context.records[name] = plan.record
            elif name not in self._left_out:
                self._left_out.add(name)
                context.reporter.note(f"{name}: stale and so left out; `remdecay {name}` makes it again")

    def _build(self, name: str, plan: _Plan) -> Record:
        context, store = self._context, self._context.store
        if not self._checked:
            store.refuse_newer_files()
            self._checked = True
        staged = Staging(store.staging(), plan.settings, plan.inputs, context.unit if context.records else None)
        summary = importlib.import_module(f"remdecay_cli.stages.{name}").build(context, staged)
        self._retire_dependents(name, staged.digest or staged.fingerprint)
        same_inputs = plan.record is not None and plan.record.inputs == plan.inputs
        return store.commit(name, staged, summary, keep_others=STAGES[name].accumulates and same_inputs)

    def _retire_dependents(self, changed: str, digest: str) -> None:
        """Remove what was made from the result that is about to be replaced, so that runs never mix."""
        outdated: list[str] = []
        for name in STAGES:
            record = self._context.store.record(name)
            if record and (
                record.inputs.get(changed, digest) != digest or any(need in record.inputs for need in outdated)
            ):
                outdated.append(name)
                self._context.store.remove_files(record.files)
