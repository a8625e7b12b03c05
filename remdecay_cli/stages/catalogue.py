"""Every stage, each after all that it can need."""

from remdecay_cli.stages import bma, check, export, fit, intervals, parametric, plot, report, stats, tensor
from remdecay_cli.stages.running.stage import AnyStage

STAGES: tuple[AnyStage, ...] = (
    stats.STAGE,
    intervals.STAGE,
    fit.STAGE,
    bma.STAGE,
    parametric.STAGE,
    plot.STAGE,
    check.STAGE,
    report.STAGE,
    export.STAGE,
    tensor.STAGE,
)
