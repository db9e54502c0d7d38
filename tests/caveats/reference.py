"""Write the codes into the manual: python -m tests.caveats.reference"""

from pathlib import Path

from gridstudy.caveats.codes import AREAS

PAGE = Path(__file__).parents[2] / "docs" / "verdicts.md"
MARK = "<!-- The rest of this page is written by python -m tests.caveats.reference -->\n"


def page():
    lines = [PAGE.read_text(encoding="utf-8").partition(MARK)[0] + MARK.rstrip()]
    for title, kinds in AREAS.items():
        lines += [
            "",
            f"### {title}",
            "",
            "| Code | Effect | Meaning | Remedy |",
            "|---|---|---|---|",
        ]
        lines += [
            f"| `{kind.code}` | {kind.effect.capitalize()} | {kind.meaning} | {kind.remedy} |"
            for kind in kinds
        ]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
