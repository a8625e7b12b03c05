"""`stats --export`: one model's dense tensor."""

from itertools import islice

import numpy as np
import pyarrow as pa

from remdecay_cli.basics import limits
from remdecay_cli.basics.errors import InputError
from remdecay_cli.basics.summary import Summary
from remdecay_cli.stages.context import Context
from remdecay_cli.stages.intervals import load_bag
from remdecay_cli.stages.study_files import load_study
from remdecay_cli.statistics.blocks import require_listable
from remdecay_cli.statistics.dense import dense_slices
from remdecay_cli.statistics.spells import Engine, Spells
from remdecay_cli.workspace import parquet
from remdecay_cli.workspace.store import Staging

_ROWS_AT_ONCE = 200_000


def build(context: Context, out: Staging) -> Summary:
    number, bag, study = context.options.export_model or 0, load_bag(context), load_study(context.store.root)
    if not 0 <= number < len(bag):
        raise InputError(f"--export: there is no model {number}. The bag has the models 0 to {len(bag) - 1}.")
    bounds, risk = bag[number].bounds, study.risk
    engine = Engine.prepare(study, "paper", context.config.model.scaling)
    names = [term if step is None else f"{term}_{step}" for term, step in engine.all_columns(len(bounds))][1:]
    remedy = "Export a shorter window (events.start, events.end) or fewer actors (risk_set.top)."
    limits.require(
        "cells in the dense tensor",
        len(engine.timeline.end) * risk.size * (len(names) + 5),
        limits.EXPORT_CELLS,
        remedy,
    )
    require_listable(risk.size)
    fields = [("time", parquet.NUMBER), ("sender", parquet.TEXT), ("receiver", parquet.TEXT)]
    schema = pa.schema(
        [
            *fields,
            *((name, parquet.NUMBER) for name in names),
            ("events", parquet.WHOLE),
            ("wait", parquet.NUMBER),
        ]
    )
    name, actors, count = f"stats/model_{number}.parquet", pa.array(study.history.actors, parquet.TEXT), 0
    slices = dense_slices(Spells(engine, bounds), risk)
    with parquet.writer(out, name, schema, {"bounds": list(map(str, bounds))}) as file:
        while chunk := list(islice(slices, max(1, _ROWS_AT_ONCE // risk.size))):
            times, waits, codes, rows, events = zip(*chunk, strict=True)
            sizes = [len(part) for part in codes]
            ends = [actors.take(end) for end in risk.pair(np.concatenate(codes))]
            columns = [
                np.repeat(times, sizes),
                *ends,
                *np.vstack(rows).T[1:],
                np.concatenate(events),
                np.repeat(waits, sizes),
            ]
            file.write_table(pa.Table.from_arrays(columns, schema=schema))
            count += sum(sizes)
    return Summary({"exported": f"{name}, {count:,} rows"}, {"file": name, "rows": count})
