"""The lines that a config lacks to tell memory from lasting differences, rhythm, and coming and going."""

from remdecay_cli.stages import stats
from remdecay_cli.stages.running.context import Context
from remdecay_cli.statistics.catalogue import STATISTICS, Closure
from remdecay_cli.study.presence import Spans, measure_spans


def unstated_stays(context: Context) -> Spans | None:
    """If actors come and go, and the config does not say when."""
    risk = context.config.risk_set
    if risk.presence or (risk.actors and (risk.actors.enter or risk.actors.leave)):
        return None
    events = stats.EVENTS.read(context.folder, ["time", "sender_id", "receiver_id"])
    spans = measure_spans(*(column.to_numpy() for column in events.columns))
    return spans if spans.short else None


def lines_to_add(context: Context) -> str | None:
    model, wanted = context.config.model, []
    random = ["actors"] if model.likelihood == "sender_choice" else ["actors", "pairs"]
    if model.likelihood in ("exact", "paper"):
        calendar = model.time_of_day or model.weekday != "none"
        wanted.append("`likelihood: ordinal`" + " (in place of time_of_day and weekday)" * bool(calendar))
    if set(random) - set(model.random):
        wanted.append(f"`random: [{', '.join(random)}]`")
    if not model.cliques and any(isinstance(STATISTICS[name], Closure) for name in model.statistics):
        wanted.append("`cliques: true`")
    sections = [f"{' and '.join(wanted)} under `model:`"] if wanted else []
    if unstated_stays(context):
        sections.append("`presence: active` under `risk_set:`")
    return f"Add {', and '.join(sections)}." if sections else None


def if_never_fading(context: Context) -> str:
    """What to do about a curve that is still clear where the lags end."""
    if lines := lines_to_add(context):
        return f"Lasting differences look like that. {lines} If it stays, raise intervals.max_lag."
    return "Older events may matter too: raise intervals.max_lag. Ties that slowly grow or cool look the same."
