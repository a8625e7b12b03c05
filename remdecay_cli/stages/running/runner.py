"""Bring stages up to date, as make does, but by the content of their inputs."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from fnmatch import fnmatchcase

from remdecay_cli.basics.errors import InputError, RunError
from remdecay_cli.basics.machine import release_memory
from remdecay_cli.basics.paths import relative
from remdecay_cli.stages.running.context import Context
from remdecay_cli.stages.running.displacement import make_room, withdraw, withdraw_unsuited
from remdecay_cli.stages.running.stage import AnyStage
from remdecay_cli.workspace import workers
from remdecay_cli.workspace.freshness import Recipe
from remdecay_cli.workspace.records import Record
from remdecay_cli.workspace.shelf import Entry
from remdecay_cli.workspace.staging import Staging

_PYTHON = "<Python>"  # in place of a config file's name


def run(context: Context, targets: Sequence[AnyStage] | None = None) -> None:
    """Without targets, the whole analysis. `--force` redoes the targets, not the stages before them."""
    whole = [stage for stage in context.stages if stage.part_of_run(context.config)]
    with context.store.locked(context.reporter.note):
        runner = Runner(context, whole if targets is None else targets)
        for stage in whole if targets is None else targets:
            (runner.attempt if targets is None else runner.ensure)(stage)
        runner.bring_back_the_rest()
        if targets is None:
            withdraw_unsuited(context)


class Runner:
    """Use it only while the store is locked."""

    def __init__(self, context: Context, targets: Sequence[AnyStage] = ()) -> None:
        self._context, self._store, self._targets = context, context.store, targets
        context.targets[:] = targets
        self._done: set[AnyStage] = set()
        self._left_out: set[AnyStage] = set()
        self._inspected = self._claimed = self._brought_back = False

    def ensure(self, stage: AnyStage) -> None:
        context = self._context
        if stage in self._done:
            return
        recipe, asked = self.prepare(stage), stage in self._targets
        forced = asked and context.options.force
        record = None if forced else self.recover(stage, recipe)
        if record and recipe.difference(record) is None:
            context.records[stage.name] = record
            if asked:
                context.reporter.note(f"{stage.name}: up to date")
                context.reporter.result(stage.name, record.summary)
        else:
            context.reporter.note(f"{stage.name}: running{self._why_again(stage, recipe)}")
            context.reporter.result(stage.name, self._build(stage, recipe, record).summary)
        self._done.add(stage)

    def attempt(self, stage: AnyStage) -> None:
        """As `ensure`, but a dispensable stage may fail."""
        if not stage.dispensable:
            self.ensure(stage)
        elif stage not in self._left_out:
            recipe = self.prepare(stage)
            try:
                self.ensure(stage)
            except RunError as error:
                self._inspect_folder()  # a folder that is refused is no failure of this stage
                self._left_out.add(stage)
                self._context.reporter.warn(f"{stage.name} failed, and is left out. {error}")
                withdraw(self._context, stage, recipe)

    def prepare(self, stage: AnyStage) -> Recipe:
        """Bring all that the stage reads up to date."""
        context = self._context
        if objection := stage.unsuited(context.config):
            raise InputError(objection)
        for need in stage.needed(context):
            self.ensure(need)
        for extra in stage.usable(context):
            if extra.asked_by(context.config):
                self.attempt(extra)
            elif not context.has(extra) and extra not in self._left_out:
                self._use_if_there(extra)
        return stage.recipe(context)

    def recover(self, stage: AnyStage, recipe: Recipe) -> Record | None:
        """The stored result with these numbers, if there is one. It is then in the visible folder."""
        record = self._store.record(stage.name)
        if record and recipe.same_numbers(record) and record.damage(self._store.root) is None:
            return record
        if not (entry := self._store.shelf.find(stage.name, recipe)):
            return None
        self._inspect_folder()
        self._install(stage, recipe, entry)
        self._context.reporter.note(f"{stage.name}: brought back from the results that were set aside")
        self._brought_back = True
        return entry.record

    def bring_back_the_rest(self) -> None:
        """What was set aside together comes back together, whichever stage was asked for."""
        context = self._context
        for stage in context.stages if self._brought_back else ():
            if context.has(stage) or stage.unsuited(context.config) or not all(map(context.has, stage.needed(context))):
                continue
            recipe, visible = stage.recipe(context), self._store.record(stage.name)
            if (visible is None or recipe.same_numbers(visible)) and (record := self.recover(stage, recipe)):
                context.records[stage.name] = record

    def _use_if_there(self, stage: AnyStage) -> None:
        context = self._context
        recipe = stage.recipe(context) if all(map(context.has, stage.needed(context))) else None
        if recipe and (record := self.recover(stage, recipe)):
            context.records[stage.name] = record
            return
        self._left_out.add(stage)
        text = f"{stage.name}: stale and so left out; `remdecay {stage.name}` makes it again"
        if self._store.record(stage.name):
            context.reporter.warn(text)
        elif self._store.shelf.entries(stage.name):
            context.reporter.note(text)

    def _why_again(self, stage: AnyStage, recipe: Recipe) -> str:
        if record := self._store.record(stage.name):
            return f" again ({recipe.difference(record) or record.damage(self._store.root) or '--force'})"
        for entry in self._store.shelf.entries(stage.name):
            if recipe.same_question(entry.record):
                return f" again ({recipe.difference(entry.record) or entry.record.damage(entry.folder) or '--force'})"
        return ""

    def _build(self, stage: AnyStage, recipe: Recipe, in_another_look: Record | None) -> Record:
        context, store = self._context, self._store
        self._inspect_folder()
        known = [table.name for other in context.stages for table in other.tables if table.compared]
        out = Staging(store.staging(), recipe, known, context.unit if context.records else None)
        if in_another_look and stage.redraw:
            summary, cautions = in_another_look.summary, stage.redraw(context, out, in_another_look)
            summary = replace(summary, warnings=list(dict.fromkeys([*summary.warnings, *cautions])))
        else:
            with workers.sharing_cores(context.options.jobs):
                facts, summary = stage.build(context, out)
            summary = replace(summary, facts=asdict(facts))
        release_memory()
        declared = stage.files(context)
        assert all(any(fnmatchcase(name, own) for own in declared) for name in out.names), "undeclared files"
        if stage.looks and (earlier := store.record(stage.name)) and recipe.same_numbers(earlier):
            out.continue_from(earlier, store.root)
        entry = store.seal(stage.name, out.folder, out.record(summary))
        out.afterwards()
        self._install(stage, recipe, entry)
        context.records[stage.name] = entry.record
        return entry.record

    def _install(self, stage: AnyStage, recipe: Recipe, entry: Entry) -> None:
        if not self._claimed:
            self._store.set_aside_unrecorded(self._context.result_files)
            self._store.claim(self._owner())
            self._claimed = True
        make_room(self._context, stage, recipe, entry.record)
        self._store.bring_in(entry)

    def _inspect_folder(self) -> None:
        """Once, before the first work."""
        if self._inspected:
            return
        store = self._store
        store.refuse_newer_files(self._context.result_files)
        self._inspected = True
        if (owner := store.owner) not in (None, self._owner()) and store.records():
            source = "a call from Python" if owner == _PYTHON else relative(store.root.resolve() / str(owner))
            self._context.reporter.warn(
                f"{store.root} last held the results of another config ({source}). Those that differ will be set "
                "aside until it is run again. To see both at once, give each its own `output`."
            )

    def _owner(self) -> str:
        """Relative to the folder, so that a project can be moved as a whole."""
        path = self._context.config_path
        return str(relative(path.resolve(), self._store.root.resolve())) if path else _PYTHON
