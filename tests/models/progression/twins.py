"""Plain, slow counterparts of the survival kernels, and made-up patients to feed both."""

import numpy as np
from scipy import linalg

from auxtrial._patients.patients import Patients, Reading
from auxtrial._summaries.comparison import Baseline


def log_rank(time, event, arm, stratum=None):
    """The textbook sum over each stratum's event times. Only equal times are tied."""
    stratum = np.zeros(len(time)) if stratum is None else stratum
    score = variance = 0.0
    for group, moment in set(zip(stratum[event], time[event], strict=True)):
        at_risk = (stratum == group) & (time >= moment)
        dying = at_risk & event & (time == moment)
        n, d, share = at_risk.sum(), dying.sum(), arm[at_risk].mean()
        score += d * share - arm[dying].sum()
        variance += d * share * (1 - share) * (n - d) / max(n - 1, 1)
    return score / np.sqrt(variance) if variance else 0.0


def untied_log_ranks(time, event, arm):
    """Scores and their variances for (trials, patients) without tied events."""
    order = np.argsort(-time, axis=1)
    event, arm = np.take_along_axis(event, order, 1), np.take_along_axis(arm, order, 1)
    share = np.cumsum(arm, axis=1) / np.arange(1, time.shape[1] + 1)
    return np.sum(event * (share - arm), axis=1), np.sum(event * share * (1 - share), axis=1)


def transitions(before, after, direct, span):
    """The matrix exponential for (free, progressed, dead), and its generator, at these mean times."""
    generator = np.array([[-1, 1 - direct, direct], [0, -before / after, before / after], [0, 0, 0]]) / before
    return linalg.expm(generator * span), generator


def patients(arm, time, event, pfs_time=None, pfs_event=None, **others):
    count = len(arm)
    defaults = {
        "lost": np.zeros(count, bool),
        "stratum": np.zeros(count, int),
        "subgroup": np.zeros(count, int),
        "entry": None,
        "cutoff": None,
    }
    return Patients(
        Reading("made up", "", count, ("0", "1"), {}, {}, ()),
        np.array(arm, int),
        np.array(time, float),
        np.array(event, bool),
        np.array(time if pfs_time is None else pfs_time, float),
        np.array(event if pfs_event is None else pfs_event, bool),
        **(defaults | others),
        baseline=Baseline(others.get("stratum")),
    )


def drawn(rng, count, before=(490, 490), after=(130, 130), direct=0.0, follow=600.0, unseen=0.0):
    """Patients from the joint model at these mean times. A share `unseen` has PFS followed for less long."""
    arm = np.arange(count) % 2
    pfs = rng.exponential(np.array(before)[arm])
    death = pfs + rng.exponential(np.array(after)[arm]) * (rng.random(count) >= direct)
    scans = np.where(rng.random(count) < unseen, rng.uniform(0, follow, count), follow)
    return patients(arm, np.minimum(death, follow), death <= follow, np.minimum(pfs, scans), pfs <= scans)


def cut(batch, look, trial):
    """A simulated trial's data at a look."""
    now, entry = batch.cuts[look, trial], batch.setting.schedule.entry
    entry = entry[entry <= now]
    (time, event), (pfs_time, pfs_event) = (
        (course.value[trial, : len(entry)], course.event[trial, : len(entry)])
        for course in (batch.survival, batch.pfs)
    )
    over, pfs_over = entry + time <= now, entry + pfs_time <= now
    return patients(
        batch.arm[trial, : len(entry)],
        np.where(over, time, now - entry),
        event & over,
        np.where(pfs_over, pfs_time, now - entry),
        pfs_event & pfs_over,
        lost=over & ~event,
        entry=entry,
        cutoff=now,
    )
