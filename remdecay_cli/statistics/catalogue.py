"""The statistics. Each entry says which candidate dyads (i, j) a remembered event or two-path counts for.

The first eight are those of Appendix A.1 of the paper. Tracing and simulation both read this table.
"""

from dataclasses import dataclass

SENDER, RECEIVER = 0, 1  # the two ends of an event or a dyad
ANYONE = -1  # in place of an end: the trace counts for every dyad that matches its other end


@dataclass(frozen=True)
class FirstOrder:
    """An event counts for the dyads (i, j), each given as an end of the event or as ANYONE."""

    targets: tuple[tuple[int, int], ...]
    undirected: bool = False
    two_mode: bool = False


@dataclass(frozen=True)
class Closure:
    """Two events meet at a broker l, and count for the dyad that their other ends form.

    `forward` makes the earlier leg's other end i and the later leg's j; `backward` swaps them.
    """

    earlier_broker: int
    later_broker: int
    forward: bool
    backward: bool
    undirected: bool = False
    two_mode: bool = False


Statistic = FirstOrder | Closure

_OUT_OF_SENDER, _INTO_SENDER = (SENDER, ANYONE), (RECEIVER, ANYONE)
_OUT_OF_RECEIVER, _INTO_RECEIVER = (ANYONE, SENDER), (ANYONE, RECEIVER)

STATISTICS: dict[str, Statistic] = {
    "inertia": FirstOrder(((SENDER, RECEIVER),), undirected=True, two_mode=True),
    "reciprocity": FirstOrder(((RECEIVER, SENDER),)),
    "indegree_sender": FirstOrder((_INTO_SENDER,)),
    "outdegree_sender": FirstOrder((_OUT_OF_SENDER,), two_mode=True),
    "indegree_receiver": FirstOrder((_INTO_RECEIVER,), two_mode=True),
    "outdegree_receiver": FirstOrder((_OUT_OF_RECEIVER,)),
    "transitivity_closure": Closure(RECEIVER, SENDER, forward=True, backward=False, undirected=True),
    "cyclic_closure": Closure(RECEIVER, SENDER, forward=False, backward=True),
    "totaldegree_sender": FirstOrder((_OUT_OF_SENDER, _INTO_SENDER), two_mode=True),
    "totaldegree_receiver": FirstOrder((_OUT_OF_RECEIVER, _INTO_RECEIVER), two_mode=True),
    "totaldegree_dyad": FirstOrder(
        (_OUT_OF_SENDER, _INTO_SENDER, _OUT_OF_RECEIVER, _INTO_RECEIVER), undirected=True, two_mode=True
    ),
    "sending_closure": Closure(RECEIVER, RECEIVER, forward=True, backward=True),
    "receiving_closure": Closure(SENDER, SENDER, forward=True, backward=True),
}


@dataclass(frozen=True)
class Pattern:
    """The dyad (i, j) that an event points to. Here ANYONE is any actor but the event's own two."""

    target: tuple[int, int]
    undirected: bool = False
    two_mode: bool = False


SHIFTS = {
    "AB-BA": Pattern((RECEIVER, SENDER)),
    "AB-BY": Pattern((RECEIVER, ANYONE)),
    "AB-XA": Pattern((ANYONE, SENDER)),
    "AB-XB": Pattern((ANYONE, RECEIVER), two_mode=True),
    "AB-AY": Pattern((SENDER, ANYONE), two_mode=True),
    "AB-AB": Pattern((SENDER, RECEIVER), undirected=True, two_mode=True),
}
RECENCIES = {"sent": Pattern((SENDER, RECEIVER), two_mode=True), "received": Pattern((RECEIVER, SENDER))}


def term_name(statistic: str, part: str | None) -> str:
    """`part` is an event type or a group."""
    return statistic if part is None else f"{statistic}:{part}"
