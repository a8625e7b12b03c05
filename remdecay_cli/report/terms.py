"""What the terms of model.ever, model.shifts and model.recency measure, for the dyad from A to B."""

from collections.abc import Mapping
from typing import Any

_EVER = {
    "inertia": "whether A has ever contacted B",
    "reciprocity": "whether B has ever contacted A",
    "indegree_sender": "how many actors have ever contacted A",
    "outdegree_sender": "how many actors A has ever contacted",
    "indegree_receiver": "how many actors have ever contacted B",
    "outdegree_receiver": "how many actors B has ever contacted",
    "totaldegree_sender": "how many ties, in and out, A has ever had",
    "totaldegree_receiver": "how many ties, in and out, B has ever had",
    "totaldegree_dyad": "how many ties, in and out, A and B have ever had",
    "transitivity_closure": "how many actors have ever been contacted by A and have contacted B",
    "cyclic_closure": "how many actors have ever been contacted by B and have contacted A",
    "sending_closure": "how many actors both A and B have ever contacted",
    "receiving_closure": "how many actors have ever contacted both A and B",
}
_SHIFTS = {
    "AB-BA": "whether the last event went from B to A",
    "AB-BY": "whether the last event went from a third actor to A",
    "AB-XA": "whether the last event went from B to a third actor",
    "AB-XB": "whether the last event went from a third actor to B",
    "AB-AY": "whether the last event went from A to a third actor",
    "AB-AB": "whether the last event went from A to B",
}
_RECENCY = {
    "sent": "1/rank of B among those whom A contacted, latest first",
    "received": "1/rank of B among those who contacted A, latest first",
}


def state_glossary(model: Mapping[str, Any]) -> dict[str, str]:
    kinds = (("ever", "ever", _EVER), ("shifts", "shift", _SHIFTS), ("recency", "recency", _RECENCY))
    return {
        f"{prefix}_{name}": f"{meanings[name]}, and the rate at which A contacts B"
        for key, prefix, meanings in kinds
        for name in model[key]
    }
