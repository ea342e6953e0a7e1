"""Every part of the validation that simulates no trials, in the order of the report."""

from auxtrial._validation import (
    adjusted_tests,
    analyses,
    bounds,
    looks,
    pairs,
    predictions,
    selection,
    subgroups,
)

COMPARISONS = (
    bounds.planned_bounds,
    bounds.unusual_bounds,
    bounds.exact_errors,
    bounds.worst_cases,
    looks.rates,
    looks.held_levels,
    looks.times,
    looks.curves,
    analyses.log_rank_cases,
    looks.simulated_stops,
    subgroups.subgroup_tests,
    analyses.interim_cases,
    predictions.binary,
    predictions.survival,
    predictions.simulated,
    pairs.means,
    pairs.subgroups,
    pairs.past_trials,
    adjusted_tests.statistics,
    selection.closed_tests,
)
