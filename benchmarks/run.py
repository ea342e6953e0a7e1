"""Every benchmark: `python benchmarks/run.py`, or with some of the names of its parts.

The peers need R with rpact, mnormt and rstan; without them their ratios are left out. Needs Linux, and a quiet machine.
"""

import compileall
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from workloads import GROWTH, STUDIES, WORKLOADS

from auxtrial._commands.init import _TEMPLATES

HERE = Path(__file__).resolve().parent
AUXTRIAL = [sys.executable, "-m", "auxtrial"]
RELEASE, RELEASED_TEMPLATES = "d3e45ef", ("subgroups", "sequential", "survival")
INTERIM = {
    kind: [STUDIES.resolve() / f"interim-{kind}.toml", STUDIES.resolve().parent / "interim" / f"{data}.csv"]
    for kind, data in (("binary", "binary-auxiliary-promising"), ("survival", "survival-promising"))
}


def launch(command, cores, folder=HERE, **environment):
    """A process's output, seconds and peak megabytes, when it is held to so many cores."""
    allowed, start = sorted(os.sched_getaffinity(0))[:cores], time.perf_counter()
    with subprocess.Popen(
        list(map(str, command)),
        cwd=folder,
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: os.sched_setaffinity(0, allowed),
    ) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise subprocess.CalledProcessError(status, command)
    return output, time.perf_counter() - start, usage.ru_maxrss / 1024


def simulate(name, trials, cores, repeats=3, workers=None):
    output, _, megabytes = launch(
        [sys.executable, "workloads.py", name, trials, workers or cores, repeats], cores
    )
    return float(output), megabytes


def peer_rate(name):
    try:
        return float(launch(["Rscript", *name.split()], 1, HERE / "peers")[0].split()[-1])
    except (OSError, subprocess.CalledProcessError):
        print(f"The peer {name!r} could not be run; its script says what it needs.", file=sys.stderr)
        return float("nan")


def peers():
    """A shared machine's speed drifts, so each side is timed in turn, three times, and keeps its best rate."""
    print(f"{'One core':28}{'trials a second':>16}  {'peer':32}{'its rate':>10}{'ratio':>10}")
    for peer in dict.fromkeys(own.peer for own in WORKLOADS.values()):
        trials = {name: own.trials for name, own in WORKLOADS.items() if own.peer == peer}
        rounds = [[peer_rate(peer), *(simulate(*own, 1)[0] for own in trials.items())] for _ in range(3)]
        theirs, *ours = map(max, zip(*rounds, strict=True))
        for name, rate in zip(trials, ours, strict=True):
            print(f"{name:28}{rate:16,.0f}  {peer:32}{theirs:10,.1f}{rate / theirs:10,.1f}")


def growth():
    print(f"{'One core':22}{'times the size':>15}{'times the time':>15}{'peak MB':>9}")
    for name, (*_, factor) in GROWTH.items():
        trials = 20_000 if "survival" in name or name == "looks" else 1_000_000
        (small, _), (large, megabytes) = (simulate(f"{name}/{side}", trials, 1, 1) for side in (0, 1))
        print(f"{name:22}{factor:15.1f}{small / large:15.1f}{megabytes:9.0f}")


def release():
    """The first release, from this repository's history, and this source, each with a kernel cache of its own."""
    print(f"{'One core, seconds':34}{RELEASE:>9}{'this':>9}{'ratio':>7}")
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE, "src"], cwd=HERE.parent)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        sources = {"old": f"{folder}/src", "new": f"{folder}/this"}
        shutil.copytree(HERE.parent / "src", sources["new"], ignore=shutil.ignore_patterns("__pycache__"))
        compileall.compile_dir(folder, quiet=1)  # As an installation does.

        def show(title, arguments, cache, repeats=1):
            old, new = (
                statistics.median(
                    launch(
                        [*AUXTRIAL, *arguments],
                        1,
                        folder,
                        PYTHONPATH=path,
                        NUMBA_CACHE_DIR=f"{folder}/{side}-{cache}",
                    )[1]
                    for _ in range(repeats)
                )
                for side, path in sources.items()
            )
            print(f"{title:34}{old:9.1f}{new:9.1f}{new / old:7.2f}")

        for name in RELEASED_TEMPLATES:
            launch([*AUXTRIAL, "init", name, f"{name}.toml"], 1, folder, PYTHONPATH=sources["old"])
            for title in ("first design", "design"):
                show(f"{title}, {name}", ["design", f"{name}.toml", "-o", name, "--force"], name)
        for kind, files in INTERIM.items():
            for title, repeats in (("first analyze", 1), ("analyze", 5)):
                show(f"{title}, {kind}", ["analyze", *files, "--look", 1], kind, repeats)


def scaling():
    """Two processes that share nothing show what the machine's second core can give at best."""
    print(f"{'Against one core':29}two threads  two processes      trials  peak MB  at ten times")
    for name, (_, trials, _) in WORKLOADS.items():
        ratios = []
        for _ in range(5):
            (one, _), (two, small) = (simulate(name, trials, cores, 1) for cores in (1, 2))
            with ThreadPoolExecutor() as pool:
                apart = [pool.submit(simulate, name, trials, 2, 1, workers=1) for _ in range(2)]
            ratios.append((two / one, sum(run.result()[0] for run in apart) / one))
        threads, processes = map(statistics.median, zip(*ratios, strict=True))
        large = simulate(name, 10 * trials, 2, 1)[1]
        print(f"{name:28}{threads:12.2f}{processes:15.2f}{trials:12,}{small:9.0f}{large:14.0f}")
    print(f"two subgroups, 100 million trials: {simulate('two subgroups', 10**8, 2, 1)[1]:.0f} MB")


def commands():
    print(f"{'Two cores, kernels compiled':28}{'seconds':>10}{'peak MB':>9}")
    with tempfile.TemporaryDirectory() as folder:

        def show(title, arguments, repeats):
            runs = [launch([*AUXTRIAL, *arguments], 2, folder)[1:] for _ in range(repeats)]
            print(f"{title:28}{statistics.median(s for s, _ in runs):10.2f}{max(m for _, m in runs):9.0f}")

        show("--help", ["--help"], 5)
        for template in _TEMPLATES:
            launch([*AUXTRIAL, "init", template, f"{template}.toml"], 2, folder)
            launch(
                [*AUXTRIAL, "design", f"{template}.toml", "--trials", 3000, "-o", f"warm-{template}"],
                2,
                folder,
            )
            show(f"design, {template}", ["design", f"{template}.toml", "-o", template], 1)
        for kind, files in INTERIM.items():
            show(f"analyze, {kind}", ["analyze", *files, "--look", 1], 5)


def accuracy():
    import binary_accuracy
    import effects_accuracy
    import survival_accuracy

    effects_accuracy.main(200_000)
    print("Root-mean-square error of the forecast in simulations, near the threshold")
    for kind, module in (("binary", binary_accuracy), ("survival", survival_accuracy)):
        rows = module.measure()
        for source in ("joint", "primary", "auxiliary"):
            own = [row for row in rows if row["source"] == source]
            worst, median = (
                max(own, key=lambda row: row["rmse"]),
                statistics.median(row["rmse"] for row in own),
            )
            print(
                f"{kind:9}{source:10} median {median:.4f}, worst of {len(own)} {worst['rmse']:.4f} ({worst['setting']})"
            )


def files():
    print(launch([sys.executable, "reading.py"], 2)[0], end="")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (peers, scaling, growth, commands, release, accuracy, files)}
    sys.stdout.reconfigure(line_buffering=True)
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"Unknown: {', '.join(sorted(unknown))}. Choose from {', '.join(parts)}.")
    for name in sys.argv[1:] or parts:
        parts[name]()
        print()
