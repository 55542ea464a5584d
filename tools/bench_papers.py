"""Repeats the papers' experiments through the real encoder.

python -m tools.bench_papers DATA [EXPERIMENT…] [--csnet-model MODEL.npz]
"""

import argparse
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from tools.papers import eeg, kumar2022, liu2013, liu2015

EXPERIMENTS = {
    "kumar2022": kumar2022.bsbl,
    "liu2015": liu2015.run,
    "daisy": liu2013.daisy,
    "challenge": liu2013.challenge,
    "eeg": eeg.solvers,
    "wang2015": eeg.tuning,
    "csnet": kumar2022.csnet,
}


def main(data: Path, names: Sequence[str] = (), csnet_model: Path | None = None) -> None:
    experiments = EXPERIMENTS | {"csnet": partial(kumar2022.csnet, model=csnet_model)}
    with threadpool_limits(1):
        for name in names or experiments:
            experiments[name](data)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Repeat the papers' experiments.")
    parser.add_argument("data", type=Path)
    parser.add_argument("experiments", nargs="*", help=f"any of {', '.join(EXPERIMENTS)}")
    parser.add_argument("--csnet-model", type=Path, help="use this model instead of training one")
    arguments = parser.parse_args()
    if unknown := set(arguments.experiments) - EXPERIMENTS.keys():
        parser.error(f"no experiment is named {min(unknown)}")
    main(arguments.data, arguments.experiments, arguments.csnet_model)
