"""Cast the net wider, with every property on every case, and group what it finds.

python -m crossing.survey --seed 5 --cases 300
python -m crossing.survey --seed 5 --match Poisson-Slice-zeros --only loo --trace
"""

import argparse
import re
import traceback
from collections import defaultdict

import numpy as np

from .cases import Case
from .design import applicable, triples, with_two_forms
from .running import failures


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cases", type=int, default=100)
    parser.add_argument("--match", default="", help="a pattern for kernel-model-form")
    parser.add_argument("--only", nargs="*", help="properties")
    parser.add_argument("--trace", action="store_true")
    options = parser.parse_args()
    rng = np.random.default_rng(options.seed)
    keys = triples() + with_two_forms(len(triples()) // 2, rng)
    keys = [key for key in keys if re.search(options.match, "-".join(key))]
    if re.fullmatch(r"\w+-\w+-\w+\+\w+", options.match):
        keys = [tuple(options.match.split("-"))]
    found = defaultdict(list)
    for i in rng.permutation(len(keys))[: options.cases]:
        case = Case(*keys[i], options.seed)
        names = [name for name in applicable(case) if name in (options.only or [name])]
        for name, error in failures(case, names).items():
            place = traceback.extract_tb(error.__traceback__)[-1]
            text = " ".join(str(error).split())
            kind = f"{name}: {type(error).__name__} in {place.name}, line {place.lineno}"
            found[kind].append(f"{'-'.join(keys[i])}: {text:.200}")
            if options.trace:
                traceback.print_exception(error)
    for kind, where in sorted(found.items()):
        print(f"{kind} ({len(where)})", *sorted(where), sep="\n    ")


if __name__ == "__main__":
    main()
