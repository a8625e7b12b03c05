"""Tables that are read as covariates, and put to other uses: products of two columns, and groups of actors."""

from dataclasses import replace

from remdecay_cli.basics.errors import InputError
from remdecay_cli.study.covariates import Covariate, read_covariate
from remdecay_cli.study.observation import Observation
from remdecay_cli.study.options import CovariateOptions, GroupOptions
from remdecay_cli.tables.options import TableOptions


def read_product(options: CovariateOptions, key: str, observation: Observation) -> Covariate:
    """The senders' values, with the receivers' as their `partner`."""
    senders, receivers = (
        read_covariate(options.model_copy(update={"effect": effect}), key, observation, role)
        for effect, role in (("sender", "column"), ("receiver", "receiver_column" if options.receiver_column else "column"))
    )
    for own, column in ((senders, options.column), (receivers, options.receiver_column or options.column)):
        if own.levels is not None:
            raise InputError(
                f"{key}: '{column}' holds categories, which have no product. Give each category a column of 0 and 1, "
                "or use effect: same."
            )
    cautions = list(dict.fromkeys([*senders.warnings, *receivers.warnings]))
    return replace(senders, name=options.term, effect="product", warnings=cautions, partner=receivers)


def read_groups(options: GroupOptions, key: str, observation: Observation) -> Covariate:
    """Each sender's group, or each receiver's, as a category that never changes."""
    given = {name: getattr(options, name) for name in (*TableOptions.model_fields, "column", "actor", "default")}
    categories = CovariateOptions.model_construct(effect=options.of, categorical=True, **given)
    return read_covariate(categories, key, observation, may_change=False)
