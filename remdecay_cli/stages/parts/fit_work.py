"""Fit the models that are still missing, here or on a cluster, and save them every few seconds."""

import time
from collections.abc import Sequence
from functools import cached_property

from remdecay_cli.basics.errors import counted
from remdecay_cli.basics.summary import Summary
from remdecay_cli.fitting.bag import ModelFit, Problem, fit_batch
from remdecay_cli.fitting.pilot import Pilot
from remdecay_cli.fitting.waic import WaicSettings
from remdecay_cli.stages.intervals import load_bag
from remdecay_cli.stages.parts import feasibility
from remdecay_cli.stages.parts.engines import engine_for, pilot_for
from remdecay_cli.stages.parts.fit_files import as_part
from remdecay_cli.stages.parts.study_files import load_study
from remdecay_cli.stages.running.context import Context
from remdecay_cli.workspace import workers
from remdecay_cli.workspace.progress import Progress, Shard

_SAVE_SECONDS = 2.0
_TRACES_PER_BATCH, _LARGEST_BATCH = 1_500_000, 8


class Work:
    """Loads all that fitting needs, after which the output folder may change without harm."""

    def __init__(self, context: Context, progress: Progress) -> None:
        workers.prepare_process()
        self._context, self.progress = context, progress
        config, study = context.config, load_study(context.folder)
        first, points = feasibility.scoring(config, study.history, context.unit)
        feasibility.require_pointwise_room(config, points)
        feasibility.require_known_terms(config, [term.name for term in study.terms if term.role == "memory"])
        self.bag = load_bag(context)
        self.waic = WaicSettings(first, config.waic.ahead, config.waic.method, config.waic.draws, config.seed)
        self.engine = engine_for(config, study)
        self.actors = study.history.actors
        feasibility.require_few_parameters(len(self.engine.columns(max(len(model.bounds) for model in self.bag))))

    @cached_property
    def pilot(self) -> Pilot | None:
        return pilot_for(self._context.config, self.engine, [model.bounds for model in self.bag])

    def fit_shard(self, shard: Shard) -> Summary:
        models = shard.models(len(self.bag))
        self.fit(models)
        line = (
            f"{shard.number}/{shard.total} is complete with {counted(len(models), 'model')}; `remdecay bma` merges "
            "the shards"
        )
        return Summary({"shard": line}, {"shard": shard.number, "shards": shard.total, "models": len(models)})

    def fit(self, models: Sequence[int]) -> None:
        context, saved = self._context, self.progress.models()
        todo = [(model, self.bag[model].bounds) for model in models if model not in saved]
        if not todo:
            return
        if len(todo) < len(models):
            context.reporter.note(f"fit: resuming after {counted(len(models) - len(todo), 'saved model')}")
        size = max(1, min(_LARGEST_BATCH, _TRACES_PER_BATCH // max(1, self.engine.load), len(todo) // 50))
        batches = [todo[low : low + size] for low in range(0, len(todo), size)]
        unsaved: list[ModelFit] = []
        with context.reporter.progress("fit", len(models), len(models) - len(todo)) as advance:
            prior_sd, options = context.config.model.prior_sd, context.options
            problem, due = Problem(self.engine, self.waic, prior_sd, self.pilot), time.monotonic() + _SAVE_SECONDS
            if options.scheduler:
                results = workers.on_cluster(fit_batch, problem, batches, options.scheduler, context.reporter.note)
            else:
                results = workers.in_threads(
                    fit_batch, problem, batches, workers.affordable(options.jobs, self.engine.load)
                )
            for fits in results:
                unsaved += fits
                advance(len(fits))
                if unsaved and time.monotonic() >= due:
                    self.progress.save(as_part(unsaved))
                    unsaved, due = [], time.monotonic() + _SAVE_SECONDS
        if unsaved:
            self.progress.save(as_part(unsaved))
