"""The report's sentences, made from the real settings and results."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from remdecay_cli.averaging.findings import excludes_zero
from remdecay_cli.basics import units
from remdecay_cli.basics.errors import counted
from remdecay_cli.basics.summary import Summary, show
from remdecay_cli.report.terms import state_glossary
from remdecay_cli.statistics.catalogue import STATISTICS, Closure

GLOSSARY = {
    "inertia": "past events from A to B, and the rate at which A contacts B again",
    "reciprocity": "past events from B to A, and the rate at which A contacts B",
    "indegree_sender": "the events that A received, and the rate at which A contacts anyone",
    "outdegree_sender": "the events that A sent, and the rate at which A contacts anyone",
    "indegree_receiver": "the events that B received, and the rate at which anyone contacts B",
    "outdegree_receiver": "the events that B sent, and the rate at which anyone contacts B",
    "totaldegree_sender": "all events of A, and the rate at which A contacts anyone",
    "totaldegree_receiver": "all events of B, and the rate at which anyone contacts B",
    "totaldegree_dyad": "all events of A and of B, and the rate of events between them",
    "transitivity_closure": "A contacted a third actor who then contacted B, and the rate at which A contacts B",
    "cyclic_closure": "B contacted a third actor who then contacted A, and the rate at which A contacts B",
    "sending_closure": "A and B contacted the same third actor, and the rate at which A contacts B",
    "receiving_closure": "the same third actor contacted A and B, and the rate at which A contacts B",
}
_UNCLEAR_START = "There is an effect over the lags as a whole, but its start is too uncertain to give a half-life."
_LIKELIHOODS = {
    "exact": "integrating the stepwise rate exactly over time",
    "paper": "applying the statistics at each event to the whole wait before it",
    "ordinal": "modelling only the order of the events, with Breslow's rule for ties",
    "receiver_choice": "modelling only whom each event's sender chose, with Breslow's rule for ties",
    "sender_choice": "modelling only which actor sent each event, with Breslow's rule for ties",
}
_TIES = {
    "simultaneous": "treated as simultaneous",
    "spread": "spaced evenly, in the order of the file, within the resolution of the times",
    "jitter": "given uniformly random times, in the order of the file, within the resolution of the times",
}
_SCHEMES = {
    "bic": "BIC weights",
    "waic": "WAIC weights",
    "stacking": "stacking (Yao et al. 2018)",
    "pseudo_bma_plus": "pseudo-BMA+ weights (Yao et al. 2018)",
}
FROM_YAO = ("stacking", "pseudo_bma_plus")


def headlines(stages: Mapping[str, Summary], config: Mapping[str, Any]) -> dict[str, str]:
    """For each term, its finding in words: from the smooth curve, or else from the bag."""
    if "smooth" in stages:
        return dict(stages["smooth"].facts["sentences"])
    facts, unit = stages["bma"].facts, stages["stats"].facts["unit"]
    level, sentences = f"{config['bma']['level'] * 100:g}% interval", {}
    statistics = {term: STATISTICS[name] for term, name, _ in stages["stats"].facts["memory_terms"]}
    for term, found in facts["findings"][facts["preferred_scheme"]].items():
        initial, half, area = found["initial_effect"], found["half_life"], found["area"]
        if initial["lower"] <= 0 <= initial["upper"]:
            sentences[term] = _UNCLEAR_START if excludes_zero(area["lower"], area["upper"]) else "No clear effect."
            continue
        factor, low, high = (show(math.exp(min(initial[key], 50))) for key in ("estimate", "lower", "upper"))
        cause = "two-path" if isinstance(statistics[term], Closure) else "event"
        cause += " of weight 1" * bool(config["events"]["weight"])
        effect = f"A single fresh {cause} multiplies the rate by {factor} ({level} {low} to {high})."
        sentences[term] = f"{effect} {_halving(half, level, unit)}"
    return sentences


def reading_aid(stages: Mapping[str, Summary], config: Mapping[str, Any]) -> str:
    """What the headlines rest on, and how to read their numbers."""
    if "smooth" in stages:
        source = f"From the smooth curve, with {config['bma']['level'] * 100:g}% intervals."
    else:
        source = f"From the bag's {stages['bma'].facts['preferred_scheme']} average."
    further = " These are for a lone event; further ones add less." * (config["model"]["scaling"] == "saturating")
    return f"{source} The effect is the logarithm of the factor, so half of a factor of 9 is 3.{further}"


def net_of(config: Mapping[str, Any]) -> str:
    """What the curves are adjusted for, and what can still pass for memory."""
    model, risk = config["model"], config["risk_set"]
    causes = {
        "unequal actors": "actors" in model["random"] or "pairs" in model["random"],
        "unequal pairs": "pairs" in model["random"] or model["likelihood"] == "sender_choice",
        "a shared rhythm or drift": model["likelihood"] not in ("exact", "paper"),
        "actors' arrivals and departures": risk["presence"]
        or (risk["actors"] and (risk["actors"]["enter"] or risk["actors"]["leave"])),
    }
    if any(isinstance(STATISTICS[name], Closure) for name in model["statistics"]):
        causes["lasting cliques"] = model["cliques"]
    removed, left = ([name for name, done in causes.items() if bool(done) == wanted] for wanted in (True, False))
    adjusted = f"The curves are net of {_listed(removed)}. " * bool(removed)
    others = "; ".join([*left, "ties that slowly grow or cool"])
    return f"{adjusted}The effects are associations, and this can still look like memory: {others}."


def _halving(half: Mapping[str, Any], level: str, unit: str) -> str:
    if half["estimate"] is None:
        return "The effect does not halve within the lags studied."
    upper = "beyond the lags studied" if half["upper"] is None else units.spoken(half["upper"], unit)
    spread = f"{level} {units.spoken(half['lower'], unit)} to {upper}"
    if half["lower"] == half["upper"]:
        spread = "a bound between two steps; these models cannot say how much sooner or later"
    return f"The effect has halved after {units.spoken(half['estimate'], unit)} ({spread})."


def methods(stages: Mapping[str, Summary], config: Mapping[str, Any], version: str) -> str:
    data, fit, bag = (stages[name].facts for name in ("stats", "fit", "intervals"))
    model, bma = config["model"], config["bma"]
    bounds = config["intervals"]["bounds"]
    steps = sorted(set(map(len, bounds) if bounds else config["intervals"]["steps"]))
    lags = "the whole history" if bag["endless"] else f"lags up to {units.spoken(bag['max_lag'], data['unit'])}"
    sentences = [
        f"We estimated memory decay with remdecay {version}, following Arena, Mulder and Leenders."
        if model["statistics"]
        else f"We analysed the events with remdecay {version}.",
        f"The data hold {data['events']:,} {'' if config['events']['directed'] else 'undirected '}events among "
        f"{data['actors']:,} actors over {units.spoken(data['end'] - data['start'], data['unit'])}; "
        f"{data['modelled']:,} events were modelled, with "
        f"{data['dyads']:,} dyads at risk.",
        *_design(data, config),
    ]
    if not model["statistics"]:
        fitted = f"We fitted one relational event model by maximum likelihood, {_LIKELIHOODS[model['likelihood']]}."
        return " ".join([*sentences, fitted, *_terms({**model, "prior_sd": None})])
    sentences += [
        f"We fitted {counted(fit['models'], 'stepwise relational event model')} of {_listed(model['statistics'])}, "
        f"with {', '.join(map(str, steps))} {'step' if steps == [1] else 'steps'} over {lags}, by "
        f"maximum {'penalised ' if model['prior_sd'] else ''}likelihood, {_LIKELIHOODS[model['likelihood']]}.",
        *_terms(model),
        *([f"Of these, {fit['failed']:,} could not be fitted and got no weight."] if fit["failed"] else []),
        f"The models were averaged with {_listed([_SCHEMES.get(name, name) for name in bma['weights']])}.",
    ]
    if "waic" in bma["weights"]:
        sentences.append(
            f"WAIC scored the last {counted(fit['scored_points'], 'event time')}, "
            f"{counted(config['waic']['ahead'], 'step')} ahead."
        )
    sentences.append(
        f"Curves and {bma['level'] * 100:g}% intervals come from {bma['draws']:,} posterior draws per scheme (seed "
        f"{config['seed']})."
    )
    if "smooth" in stages:
        fine = stages["smooth"].facts["bounds"]
        sentences.append(
            f"The smooth curves come from one further fit on {len(fine)} steps, with bounds from "
            f"{units.spoken(fine[0], data['unit'])} to {units.spoken(fine[-1], data['unit'])}. With a normal "
            "approximation to its likelihood, we averaged over sums of Weibull steps, bumps and small ripples by Gibbs "
            "sampling; their intervals have equal tails."
        )
    if "parametric" in stages:
        shapes = _listed(list(stages["parametric"].facts["bic"]))
        sentences.append(f"Continuous decays ({shapes}) were also fitted to the events, and compared by BIC.")
    return " ".join(sentences)


def _design(data: Mapping[str, Any], config: Mapping[str, Any]) -> Iterator[str]:
    risk = config["risk_set"]
    if data["left_out"]:
        yield f"Rows left out: {_listed([f'{count:,} ({reason})' for reason, count in data['left_out'].items()])}."
    if data["tied"]:
        yield f"Events with the same recorded time were {_TIES[data['ties']]}."
    clauses = {
        f"The analysis was limited to the {risk['top']} most active actors.": risk["top"],
        "Each actor was at risk from its first event to its last, widened at both ends by its mean wait.": risk[
            "presence"
        ],
        "Senders and receivers were separate sets.": risk["two_mode"],
        "Only dyads with at least one event were at risk.": risk["dyads"] == "observed",
        "Actors were at risk only while present.": risk["actors"]
        and (risk["actors"]["enter"] or risk["actors"]["leave"]),
        "Nobody was at risk during gaps in observation, while memories went on ageing.": risk["gaps"]
        or risk["gaps_longer_than"],
        f"Events were weighted by {config['events']['weight']} in the statistics.": config["events"]["weight"],
    }
    yield from (sentence for sentence, applies in clauses.items() if applies)


def _terms(model: Mapping[str, Any]) -> Iterator[str]:
    others = [f"full-history {name}" for name in model["controls"]] + list(state_glossary(model))
    others += [
        covariate["name"]
        or f"{covariate['effect']} {_listed([covariate['column'] or 'ties', covariate['receiver_column'] or ''])}"
        for covariate in model["covariates"]
    ]
    others += ["each dyad's and pair's average of any closure"] * bool(model["cliques"])
    others += ["time of day"] * bool(model["time_of_day"]) + ["weekday"] * (model["weekday"] != "none")
    clauses = {
        f"Terms without decay were {_listed(others)}.": others,
        f"Each type of remembered event had its own curve for {_listed(model['by_type'])}.": model["by_type"],
        f"Only events of type {_listed(model['types'] or [])} were modelled, while all were remembered.": model[
            "types"
        ],
        f"The log rates had normal random effects of {_listed(model['random'])}, as in the social relations model; "
        "these were integrated out, with variances estimated on one pilot model.": model["random"],
        "Each statistic's steps were multiplied by log2(1 + n)/n, with n their total.": model["scaling"]
        == "saturating",
        f"Memory effects had zero-mean Gaussian priors with standard deviation {model['prior_sd']}.": model["prior_sd"],
    }
    yield from (sentence for sentence, applies in clauses.items() if applies)
    if groups := model["by_group"]:
        split = _listed(groups["statistics"] or model["statistics"])
        yield f"Each group of {groups['of']}s, by {groups['column']}, had its own curve for {split}."


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
