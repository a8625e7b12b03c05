"""The plain twins of model.ever, model.shifts and model.recency: each a function of (time, i, j)."""

from functools import cache

EVER = {
    "inertia": lambda x, actors, i, j: (i, j) in x,
    "reciprocity": lambda x, actors, i, j: (j, i) in x,
    "indegree_sender": lambda x, actors, i, j: sum(r == i for _, r in x),
    "outdegree_sender": lambda x, actors, i, j: sum(s == i for s, _ in x),
    "indegree_receiver": lambda x, actors, i, j: sum(r == j for _, r in x),
    "outdegree_receiver": lambda x, actors, i, j: sum(s == j for s, _ in x),
    "totaldegree_sender": lambda x, actors, i, j: sum(i in tie for tie in x),
    "totaldegree_receiver": lambda x, actors, i, j: sum(j in tie for tie in x),
    "totaldegree_dyad": lambda x, actors, i, j: sum((i in tie) + (j in tie) for tie in x),
    "transitivity_closure": lambda x, actors, i, j: sum({(i, k), (k, j)} <= x for k in actors),
    "cyclic_closure": lambda x, actors, i, j: sum({(j, k), (k, i)} <= x for k in actors),
    "sending_closure": lambda x, actors, i, j: sum({(i, k), (j, k)} <= x for k in actors),
    "receiving_closure": lambda x, actors, i, j: sum({(k, i), (k, j)} <= x for k in actors),
}
SHIFTS = {
    "AB-BA": lambda a, b, i, j: (i, j) == (b, a),
    "AB-BY": lambda a, b, i, j: i == b and j not in (a, b),
    "AB-XA": lambda a, b, i, j: j == a and i not in (a, b),
    "AB-XB": lambda a, b, i, j: j == b and i not in (a, b),
    "AB-AY": lambda a, b, i, j: i == a and j not in (a, b),
    "AB-AB": lambda a, b, i, j: (i, j) == (a, b),
}
RECENCY = {"sent": lambda e: (e.sender, e.receiver), "received": lambda e: (e.receiver, e.sender)}


def ever(name, events, directed=True):
    actors = {actor for e in events for actor in (e.sender, e.receiver)}

    @cache
    def network(time):
        ties = {(e.sender, e.receiver) for e in events if e.time < time}
        return ties if directed else ties | {tie[::-1] for tie in ties}

    # Without direction a tie is in the network both ways, and counts once in a degree.
    share = 0.5 if not directed and "degree" in name else 1
    return lambda time, i, j: share * EVER[name](network(time), actors, i, j)


def shift(name, events, directed=True):
    @cache
    def last(time):
        latest = max((e.time for e in events if e.time < time), default=None)
        pairs = [(e.sender, e.receiver) for e in events if e.time == latest]
        return pairs if directed else pairs + [pair[::-1] for pair in pairs]

    return lambda time, i, j: any(SHIFTS[name](a, b, i, j) for a, b in last(time))


def recency(name, events, directed=True):
    @cache
    def latest(time, i):
        return {RECENCY[name](e)[1]: e.time for e in events if e.time < time and RECENCY[name](e)[0] == i}

    def value(time, i, j):
        partners = latest(time, i)
        return 1 / (1 + sum(when > partners[j] for when in partners.values())) if j in partners else 0

    return value


TWINS = {"ever": ever, "shifts": shift, "recency": recency}
