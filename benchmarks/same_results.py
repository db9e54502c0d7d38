"""Whether two versions give the same figures and tables, as a change of structure must.

    gridstudy check cases --out before      # in the earlier checkout
    gridstudy check cases --out after
    python benchmarks/same_results.py before after

Sentences that came or went are listed, and are no failure.
"""

import argparse
import sys
from pathlib import Path

import pandas as pd

import gridstudy as gs

RELATIVE_TOLERANCE = 1e-9
SENTENCES = ("headline", "answer", "assumptions", "synthetic", "notes", "unchecked")


def tables_of(result):
    values = {"verdict": result.verdict, **result.summary["figures"]}
    return {"figures": pd.DataFrame([values]), **result.tables}


def differences(before, after):
    """What `after` has lost or changed. It may have more."""
    new = tables_of(after)
    for name, old in tables_of(before).items():
        try:
            pd.testing.assert_frame_equal(
                old, new[name][old.columns], rtol=RELATIVE_TOLERANCE, atol=1e-12
            )
        except (AssertionError, KeyError) as difference:
            yield f"{name}: {' '.join(str(difference).split())[:300]}"


def sentences(result):
    found = [result.summary[key] for key in SENTENCES]
    return {text for each in found for text in ([each] if isinstance(each, str) else each)}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("before", type=Path)
    parser.add_argument("after", type=Path)
    folders = parser.parse_args()
    names = sorted(file.parent.name for file in folders.before.glob("*/summary.json"))
    if not names:
        parser.error(f"{folders.before} holds no result folders.")
    changed = 0
    for name in names:
        before, after = (gs.load_result(each / name) for each in (folders.before, folders.after))
        found = list(differences(before, after))
        changed += bool(found)
        print(f"{name}: {'DIFFERS' if found else 'same'}", *found, sep="\n  ! ")
        old, new = sentences(before), sentences(after)
        for sign, texts in (("-", old - new), ("+", new - old)):
            print(*(f"  {sign} {text}\n" for text in sorted(texts)), sep="", end="")
    print(f"{changed} of {len(names)} results differ.")
    sys.exit(bool(changed))
