"""A subgroup rule's rival, which is Holm's procedure in a larger trial, and its frontier."""

from __future__ import annotations

from dataclasses import replace

from auxtrial._engine.engine import Engine
from auxtrial._search.characteristics import in_scenarios
from auxtrial._search.choice import Choice, Metric
from auxtrial._search.contest import Assessor, Frontier, Rival, grown, size_factor

_BETAS = (0.0, 1.0, 2.0, 3.0, 5.0, 8.0, 12.0, 20.0)


class SubgroupAssessor(Assessor):
    @property
    def _holm(self) -> Choice:
        return self.entrant.others.get("holm", self.entrant.rule)

    @property
    def _level(self) -> float:
        return self._holm.nominal_alpha / len(self.contest.problem.study.groups)

    def benchmark(self) -> Rival:
        source, words = self.entrant.source, "Holm's procedure"
        return grown(self.contest, self.engine, source, self._holm, self.power, self._level, words)

    def why_little(self) -> str:
        problem = self.contest.problem
        if all(problem.has_benefit(self.contest.scenario, name) for name in problem.study.groups):
            return "the treatment works in every subgroup, and weights only move the level between them"
        return "it is too weak, or β is too small, for the weights to find the subgroups with a benefit"

    def frontiers(self, engine: Engine) -> list[Frontier]:
        problem, rule = self.contest.problem, self.entrant.rule
        if len(problem.study.groups) == 1:
            return []
        weighted = (
            rule if rule.method in ("decorrelated", "augmented") else problem.kind.stated("decorrelated")
        )
        choices = {"holm": self._holm} | {
            str(beta): replace(weighted, beta=beta, nominal_alpha=rule.nominal_alpha) for beta in _BETAS
        }
        names, trials = (self.contest.scenario, self.contest.hidden), 5 * problem.effort.cell
        runs = in_scenarios(
            problem, engine, choices, names, problem.kind.headline, trials, "frontier", "Frontier"
        )
        (plain, *powers), (base, *harmed) = (
            [own[Metric("power")].estimate for own in runs[name].values.values()] for name in names
        )
        risks = [max(power - plain - (hurt - base), 0.0) for power, hurt in zip(powers, harmed, strict=True)]
        return [
            Frontier(
                f"{weighted.method}, β from 0 to {_BETAS[-1]:g}",
                risks,
                [1 - 1 / size_factor(plain, power, self._level) for power in powers],
            )
        ]
