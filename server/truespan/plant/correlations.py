"""Reading [[correlations]]: the stated correlations between the errors of sampled channels."""

from collections.abc import Collection

from truespan_edge.settings.table import Table, list_of, one_of, within

from ..metrology.propagation.law import correlation_root

_MAX_CORRELATED_CHANNELS = 1000

Correlations = dict[tuple[str, str], float]  # the coefficient for each sorted pair of channel names


def read_correlations(root: Table, sampled: Collection[str]) -> Correlations:
    """Return the correlations that a plant file states, and check that they can all be true together."""
    problems_before = len(root.problems)
    correlations: Correlations = {}
    for row in root.rows("correlations"):
        _add_row(row, sampled, correlations)
    names = sorted({name for pair in correlations for name in pair})
    if len(names) > _MAX_CORRELATED_CHANNELS:
        problem = f"at most {_MAX_CORRELATED_CHANNELS} channels can have stated correlations"
        root.complain("correlations", problem)
    elif correlations and len(root.problems) == problems_before:
        try:
            correlation_root(names, correlations)  # raises if the coefficients contradict each other
        except ValueError as error:
            root.complain("correlations", str(error))
    return correlations


def _add_row(row: Table, sampled: Collection[str], correlations: Correlations) -> None:
    names = row.need("channels", list_of(one_of(sampled, "sampled channel")), '["voltage", "current"]')
    coefficient = row.need("coefficient", within(-1, 1), "0.8")
    row.finish()
    if names is None or coefficient is None:
        return
    if len(names) != 2 or names[0] == names[1]:
        row.complain("channels", "name two different channels")
        return
    pair = (min(names), max(names))
    if pair in correlations:
        row.complain("channels", "this pair is stated twice; keep one")
    else:
        correlations[pair] = coefficient
