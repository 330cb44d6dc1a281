"""Check many random models, and print the seed of each that fails: python -m experiments.random_models."""

import argparse
import sys
import time
from collections import Counter

from experiments.random_models.run import case_of, check_seed


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m experiments.random_models", description=__doc__)
    parser.add_argument("--models", type=int, default=2000, help="how many models to check")
    parser.add_argument("--first", type=int, default=0, help="the seed of the first model")
    parser.add_argument("--chains", action="store_true", help="also check the fits that need NUTS, which is slow")
    given = parser.parse_args()
    passed: Counter[str] = Counter()
    skipped: Counter[str] = Counter()
    failed, start = 0, time.perf_counter()
    for seed in range(given.first, given.first + given.models):
        outcome = check_seed(seed, given.chains)
        passed.update(outcome.passed)
        skipped.update(outcome.skipped)
        if outcome.faults:
            failed += 1
            print(f"--first {seed} --models 1: {case_of(seed).model.text}", *outcome.faults, sep="\n  ", flush=True)
    print(f"{failed:,} of {given.models:,} models failed, in {time.perf_counter() - start:.0f} s.")
    for title, counts in (("Passed", passed), ("Skipped", skipped)):
        print(f"{title}: {', '.join(f'{name} {count:,}' for name, count in counts.items()) or 'none'}.")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
