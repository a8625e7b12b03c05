"""The command line. Heavy libraries are imported inside the commands, so that --help answers at once."""

import contextlib
import errno
import gc
import inspect
import json
import logging
import os
import signal
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from remdecay_cli import __version__
from remdecay_cli.basics import limits
from remdecay_cli.basics.errors import RunError

if TYPE_CHECKING:
    from remdecay_cli.cli.console import Terminal
    from remdecay_cli.stages.context import Context

app = typer.Typer(
    help="Learn how fast people forget, from a log of who contacted whom and when.\n\n"
    "Start with `remdecay init events.csv`, then `remdecay run config.yaml`. "
    "Every stage first brings the stages before it up to date.",
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)

ConfigPath = Annotated[Path, typer.Argument(metavar="CONFIG", help="The YAML config.", show_default=False)]
Jobs = Annotated[
    int | None,
    typer.Option(
        "--jobs",
        "-j",
        min=1,
        max=4096,
        metavar="N",
        help="Cores to use. Default: all that this process may use.",
    ),
]
Output = Annotated[Path | None, typer.Option("--output", "-o", help="Use this in place of the config's `output`.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a setting, such as bma.level=0.9. Repeatable."),
]
Force = Annotated[bool, typer.Option("--force", help="Do the work even if it is up to date.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress; results and warnings remain.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the results as one JSON object.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Fit on the Dask cluster with this scheduler.")]
Format = Annotated[str | None, typer.Option("--format", metavar="png|pdf|svg", help="The format of the figures.")]


@dataclass(frozen=True)
class Common:
    """The options of every stage. `stage` adds them to a command."""

    config: ConfigPath
    jobs: Jobs = None
    output: Output = None
    overrides: Overrides = None
    force: Force = False
    quiet: Quiet = False
    as_json: AsJson = False


def stage(command: Any) -> Any:
    """Register a command whose first parameter is `Common`."""
    shared = inspect.signature(Common).parameters

    def invoke(**values: Any) -> None:
        command(Common(**{name: values.pop(name) for name in shared}), **values)

    first, *rest = shared.values()
    own = list(inspect.signature(command).parameters.values())[1:]
    invoke.__signature__ = inspect.Signature([first, *own, *rest])  # type: ignore[attr-defined]
    invoke.__annotations__ = {parameter.name: parameter.annotation for parameter in (*shared.values(), *own)}
    return app.command(command.__name__, help=command.__doc__)(invoke)


@contextlib.contextmanager
def _terminal(quiet: bool, as_json: bool) -> Iterator["Terminal"]:
    from remdecay_cli.cli.console import Terminal

    terminal = Terminal(quiet, as_json)
    try:
        yield terminal
    except RunError as error:
        terminal.error(str(error))
        raise typer.Exit(error.exit_code) from None
    except BrokenPipeError:
        raise
    except (OSError, MemoryError) as error:
        terminal.error(_explain(error))
        raise typer.Exit(1) from None
    finally:
        terminal.finish()


def _explain(error: OSError | MemoryError) -> str:
    if isinstance(error, MemoryError):
        return "Out of memory. Lower --jobs or intervals.max_lag; the same command resumes."
    full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    remedy = "Free some disk space" if full else "Check the folder and its permissions, or choose another with --output"
    return (
        f"Could not use {error.filename or 'the output folder'}: {error.strerror or error}. {remedy}; the same "
        "command resumes."
    )


@contextlib.contextmanager
def _context(common: Common, settings: dict[str, Any] | None = None, **options: Any) -> Iterator["Context"]:
    """`settings` are the config keys that a command's own options stand for."""
    with _terminal(common.quiet, common.as_json) as terminal:
        from remdecay_cli.config.loading import load
        from remdecay_cli.config.schema import Config
        from remdecay_cli.stages.context import Context, Options
        from remdecay_cli.workspace.store import Store

        own = [f"{key}={value}" for key, value in (settings or {}).items() if value not in (None, [])]
        config = load(Config, common.config, [*(common.overrides or ()), *own])
        store = Store(common.output or config.output, terminal.warn)
        yield Context(
            config,
            common.config,
            store,
            terminal,
            Options(common.jobs or limits.usable_cores(), common.force, **options),
        )


def _run(common: Common, targets: Sequence[str], settings: dict[str, Any] | None = None, **options: Any) -> None:
    with _context(common, settings, **options) as context:
        from remdecay_cli.stages import runner

        runner.run(context, targets)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"remdecay {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
def init(
    events: Annotated[Path, typer.Argument(help="The event file.", show_default=False)],
    config: Annotated[Path, typer.Option(help="The config to write. It is never overwritten.")] = Path("config.yaml"),
    overrides: Overrides = None,
    as_json: AsJson = False,
) -> None:
    """Look at an event file and write a config that suits it."""
    with _terminal(False, as_json) as terminal:
        from remdecay_cli.commands.init import write_config

        terminal.result("init", write_config(events, config, overrides or ()))


@stage
def run(common: Common, scheduler: Scheduler = None, figures: Format = None) -> None:
    """Do every stage, from the event file to report.html."""
    from remdecay_cli.stages.runner import CHAIN

    _run(common, CHAIN, {"plot.format": figures}, scheduler=scheduler, finish_shards=True)


@stage
def stats(
    common: Common,
    export: Annotated[int | None, typer.Option(metavar="MODEL", help="Also write this model's dense tensor.")] = None,
) -> None:
    """Read the events and cache their statistics."""
    _run(common, ["stats"] if export is None else ["stats", "tensor"], export_model=export)


@stage
def intervals(common: Common) -> None:
    """Draw the bag of stepwise models."""
    _run(common, ["intervals"])


@stage
def fit(
    common: Common,
    shard: Annotated[str | None, typer.Option(metavar="I/N", help="Fit only share I of N, with I from 1.")] = None,
    scheduler: Scheduler = None,
) -> None:
    """Fit every model in the bag, resuming where it stopped."""
    if shard is None:
        _run(common, ["fit"], scheduler=scheduler, finish_shards=True)
        return
    with _context(common, scheduler=scheduler) as context:
        from remdecay_cli.stages.runner import run_shard
        from remdecay_cli.workspace.progress import Shard

        run_shard(context, Shard.parse(shard))


@stage
def bma(
    common: Common,
    no_fit: Annotated[bool, typer.Option("--no-fit", help="Stop if any model is not fitted yet.")] = False,
) -> None:
    """Average the models into decay curves and half-lives."""
    _run(common, ["bma"], may_fit=not no_fit)


@stage
def parametric(common: Common) -> None:
    """Fit continuous decay shapes to the events, and rank them."""
    _run(common, ["parametric"])


@stage
def plot(
    common: Common,
    figures: Format = None,
    max_lag: Annotated[
        str | None, typer.Option(metavar="DURATION", help="Show only the lags up to this one, such as 20d.")
    ] = None,
    model: Annotated[list[int] | None, typer.Option(metavar="N", help="Draw this single model. Repeatable.")] = None,
) -> None:
    """Draw the curves, single models and the weights."""
    _run(common, ["plot"], {"plot.format": figures, "plot.max_lag": max_lag, "plot.models": model})


@stage
def check(
    common: Common,
    model: Annotated[int | None, typer.Option(metavar="N", help="Check this model instead of the average.")] = None,
    figures: Format = None,
) -> None:
    """Check the goodness of fit."""
    _run(common, ["check"], {"check.model": model, "plot.format": figures})


@stage
def report(common: Common) -> None:
    """Write report.html, one file with all results."""
    _run(common, ["report"])


@stage
def export(
    common: Common,
    verbatim: Annotated[bool, typer.Option("--verbatim", help="Do not guard text that looks like a formula.")] = False,
) -> None:
    """Write the result tables as CSV, safe for spreadsheets."""
    _run(common, ["export"], verbatim=verbatim)


@app.command()
def status(
    config: ConfigPath,
    output: Output = None,
    overrides: Overrides = None,
    quiet: Quiet = False,
    as_json: AsJson = False,
) -> None:
    """Show which stages are fresh, stale or partial, and why."""
    with _context(Common(config, output=output, overrides=overrides, quiet=quiet, as_json=as_json)) as context:
        from remdecay_cli.stages import runner

        context.reporter.result("status", runner.status(context))


@app.command()
def compare(
    first: Annotated[Path, typer.Argument(metavar="DIR_A", help="The output folder of one run.", show_default=False)],
    second: Annotated[Path, typer.Argument(metavar="DIR_B", help="That of another.", show_default=False)],
    tolerance: Annotated[
        float, typer.Option(min=0, help="The difference allowed; relative for numbers above 1.")
    ] = 1e-6,
    as_json: AsJson = False,
) -> None:
    """Compare two runs; exit with 1 if they differ."""
    with _terminal(False, as_json) as terminal:
        from remdecay_cli.commands import compare as comparison

        summary = comparison.compare(first, second, tolerance)
        terminal.result("compare", summary)
    raise typer.Exit(0 if summary.facts["agree"] else 1)


@stage
def simulate(common: Common) -> None:
    """Simulate an event file with known memory."""
    with _terminal(common.quiet, common.as_json) as terminal:
        from remdecay_cli.commands.simulate import write_simulation
        from remdecay_cli.config.loading import load
        from remdecay_cli.config.simulation import Simulation

        config = load(Simulation, common.config, common.overrides or ())
        terminal.result(
            "simulate",
            write_simulation(config.model_copy(update={"output": common.output or config.output}), common.force),
        )


@app.command()
def schema(
    simulation: Annotated[bool, typer.Option("--simulation", help="The schema of simulate's config instead.")] = False,
) -> None:
    """Print the config's JSON Schema, for editors."""
    from remdecay_cli.config.schema import Config
    from remdecay_cli.config.simulation import Simulation

    print(json.dumps((Simulation if simulation else Config).model_json_schema(), indent=1))


def _stop(_signal: int, _frame: object) -> None:
    """Every write is atomic and progress is saved as it comes, so there is nothing to wait for."""
    with contextlib.suppress(OSError):
        os.write(2, b"\x1b[?25h" * os.isatty(2) + b"\nStopped. The same command resumes from here.\n")
    os._exit(1)


def main() -> None:
    # Before NumPy loads: BLAS threads would fight the workers.
    os.environ.update(dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1"))
    gc.set_threshold(200_000)  # or it searches a large file's rows again and again while they are read
    logging.getLogger("matplotlib").setLevel(logging.ERROR)  # it reports a read-only home folder, and then copes
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _stop)
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    app(prog_name="remdecay")
