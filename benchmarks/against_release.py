"""Compare the seeded public outputs of the working tree with those of the last release.

Each output that differs is listed. The warnings, summaries and reports of both are
written to the cache's folders ``release`` and ``tree``, to be read with ``diff -r``.
Round-off changes chains and imputations, so a cache holds for one machine only.
"""

import argparse
import hashlib
import multiprocessing
import pickle
import re
import subprocess
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict, is_dataclass
from functools import partial
from numbers import Real
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.pipeline import Pipeline
from threadpoolctl import threadpool_limits

from sklearn_ggm_gof import inspection

from . import release_cases

RELEASE = "50bc373"  # 0.4.0
ROOT = Path(__file__).parents[1]
TOLERANCE = {"rtol": 1e-7, "atol": 1e-10, "equal_nan": True}
OF_A_NETWORK = "pairs", "regularized_weights", "centrality", "effects", "loadings"


def flatten(value, name):
    """Yield the names and arrays of the numbers and labels in any public result."""
    if isinstance(value, Pipeline):
        value = value.named_steps
    elif hasattr(value, "get_params"):
        fitted = [key for key in dir(value) if re.fullmatch("[a-z].*_", key)]
        value = {key: getattr(value, key) for key in fitted if hasattr(value, key)}
    elif isinstance(value, inspection.Network):
        value = {key: getattr(value, key) for key in OF_A_NETWORK}
    elif is_dataclass(value):
        value = asdict(value)
    elif hasattr(value, "_asdict"):
        value = value._asdict()
    elif isinstance(value, pd.DataFrame):
        value = {"index": list(value.index), **value.to_dict("list"), **value.attrs}
    elif isinstance(value, nx.Graph):
        value = {"nodes": list(value), "edges": sorted(map(str, value.edges))}
    elif sparse.issparse(value):
        value = value.toarray()
    if isinstance(value, dict):
        for key, part in value.items():
            yield from flatten(part, f"{name}.{key}")
        return
    cells = np.asarray(value, object).ravel()
    if all(isinstance(cell, Real | np.bool_ | None) for cell in cells):
        yield name, cells.astype(float)
    else:
        yield name, np.array([str(cell) for cell in cells])


def record(case):
    """Return a case's outputs by name, and its prose."""
    make, questions = release_cases.CASES[case]
    outputs, prose = {}, []

    def ask(name, function):
        answer = None
        with warnings.catch_warnings(record=True) as caught, threadpool_limits(1):
            warnings.simplefilter("always")
            prose.append(f"== {name}")
            try:
                answer = function()
                parts = dict(flatten(answer, name))
            except Exception as error:
                outputs[f"{name} raises"] = np.array([type(error).__name__])
                prose.append(f"{type(error).__name__}: {error}")
            else:
                if hasattr(answer, "summary"):
                    prose.append(answer.summary())
                for key, cells in parts.items():
                    if isinstance(answer, str):
                        prose.append(answer)
                    elif any(str(cell).endswith(".") for cell in cells):
                        prose.extend([f"{key}:", *filter(None, cells)])  # sentences
                    else:
                        outputs[key] = cells
        prose.extend(f"{w.category.__name__}: {w.message}" for w in caught)
        return answer

    if (fitted := ask("result", make)) is not None:
        for name, question in questions.items():
            ask(name, partial(question, fitted))
    return outputs, "\n".join(prose) + "\n"


def release_records(cases, cache):
    """Return the release's records. Those that are not cached run in a process."""
    code = Path(release_cases.__file__).read_bytes()
    digest = hashlib.sha256(code + Path(__file__).read_bytes()).hexdigest()
    file, source = cache / f"{digest[:12]}.pickle", cache / RELEASE
    records = pickle.loads(file.read_bytes()) if file.exists() else {}
    if missing := [case for case in cases if case not in records]:
        if not source.exists():
            command = ["git", "archive", f"--prefix={RELEASE}/", RELEASE]
            archive = subprocess.check_output([*command, "sklearn_ggm_gof"], cwd=ROOT)
            subprocess.run(["tar", "-x", "-C", cache], input=archive, check=True)
        sys.path.insert(0, str(source))  # which a spawned process inherits
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as worker:
            assert worker.submit(package_folder).result().is_relative_to(source)
            records |= zip(missing, worker.map(record, missing))
        del sys.path[0]
        file.write_bytes(pickle.dumps(records))
    return records


def package_folder():
    return Path(inspection.__file__).parents[1]


def differences(old, new):
    """Yield a line for each output that differs, or one for a call that now raises."""
    raised = [key for key in old.keys() ^ new.keys() if key.endswith(" raises")]
    for key in sorted(raised):
        yield f"{key} {new[key][0]} now" if key in new else f"{key} no longer"
    if "result raises" in raised:
        return
    for key in old | new:
        if f"{re.split('[.]| raises', key)[0]} raises" in raised:
            continue
        if key not in old or key not in new:
            yield f"{key} is {'new' if key in new else 'gone'}"
        elif (a := old[key]).shape != (b := new[key]).shape:
            yield f"{key} had {a.size} values, and has {b.size}"
        else:
            if a.dtype == b.dtype == float:
                changed = ~np.isclose(a, b, **TOLERANCE)
            else:
                changed = a.astype(str) != b.astype(str)
            if changed.any():
                first = f"{a[changed][0]} -> {b[changed][0]}"
                yield f"{key} differs in {changed.sum()} of {a.size}, first {first}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("patterns", nargs="*", help="regular expressions of cases")
    parser.add_argument("--cache", type=Path, default=ROOT / "build" / "release")
    parser.add_argument("--list", action="store_true", help="only name the cases")
    options = parser.parse_args()
    pattern, cache = "|".join(options.patterns), options.cache.resolve()
    cases = [case for case in release_cases.CASES if re.search(pattern, case)]
    if not cases:
        parser.error("no case has such a name")
    if options.list:
        print(*cases, sep="\n")
        return 0
    for folder in "release", "tree":
        (cache / folder).mkdir(parents=True, exist_ok=True)
    records = release_records(cases, cache)
    n_changed, n_reworded, start = 0, 0, time.process_time()
    for case in cases:
        (old, old_prose), (new, new_prose) = records[case], record(case)
        (cache / "release" / f"{case}.txt").write_text(old_prose, "utf-8")
        (cache / "tree" / f"{case}.txt").write_text(new_prose, "utf-8")
        if lines := list(differences(old, new)):
            print(case, *lines, sep="\n    ", flush=True)
        n_changed += bool(lines)
        n_reworded += old_prose != new_prose
    print(
        f"Of {len(cases)} cases, {n_changed} differ in their outputs and {n_reworded} "
        f"in their prose. The working tree took {time.process_time() - start:.0f} s."
    )
    return int(n_changed > 0)


if __name__ == "__main__":
    sys.exit(main())
