"""The public interface, read from the code: as a snapshot, and as the API page.

python -m tests.public_interface    rewrites both
"""

import inspect
import re
from functools import cache
from itertools import takewhile
from pathlib import Path

import typer

import gridstudy as gs
from gridstudy.caveats.codes import KINDS
from gridstudy.cli import EXIT_CODES, FileKind, ReportFormat, app
from tests import public_tables

SNAPSHOT = Path(__file__).with_name("public_interface.txt")
PAGE = Path(__file__).parents[1] / "docs" / "api.md"
MARK = "<!-- The rest is written by: python -m tests.public_interface -->\n"

# Users build these. Every other class is a result, whose constructor is internal.
INPUTS = ("InverterControl", "Limits", "Vehicle", "Fleet", "MarketRules")
METHODS = {
    "PowerFlow": ["net_at"],
    "SessionSampler": ["sample"],
    "StudyResult": ["plot", "write_report"],
    "Vehicle": ["named"],
}
# The sections of the API page: the topic page of each, and its names.
TOPICS = {
    "Networks": ("networks", "networks"),
    "Synthetic data": ("networks", "synthetic"),
    "Readers": (
        "reading-data",
        "read_timeseries align_timeseries read_sessions read_balancing_prices read_bids",
    ),
    "Power flow": ("power-flow", "run_power_flow stream_power_flow PowerFlow"),
    "Inverter control": ("inverters", "InverterControl control_pv"),
    "Sensitivities": (
        "loss-factors",
        "loss_factors LossFactors weighted_loss_factors revalue_bids ptdf lodf",
    ),
    "Limits and ageing": (
        "limit-checks",
        "check_limits Limits LimitCheck transformer_ageing TransformerAgeing",
    ),
    "Outages": ("outages", "run_contingencies Contingencies"),
    "Optimal power flow": ("opf", "run_opf OptimalPowerFlow"),
    "Weather and devices": (
        "devices",
        "read_weather prepare_weather Weather place_devices simulate_pv simulate_heat_pumps "
        "simulate_batteries Devices HomeBatteries",
    ),
    "Base load from measurements": ("base-load", "assign_profiles fit_to_meters MeterFit"),
    "EV sessions": ("ev-charging", "place_sessions pool_sessions charge_uncontrolled Charging"),
    "Charging behaviour": (
        "behaviour",
        "analyse_sessions ChargingBehaviour fit_sessions SessionSampler",
    ),
    "Smart charging": ("smart-charging", "charge_smart"),
    "Flexibility envelope": ("flexibility-envelope", "flexibility_envelope FlexibilityEnvelope"),
    "Connections": ("connections", "connection_capacity ConnectionCapacity"),
    "Online charging": ("online-charging", "charge_online charge_dimmed charge_on_tariff"),
    "Regulating power": ("regulating", "charge_regulating commuter_sessions Vehicle"),
    "Hosting capacity": ("hosting-capacity", "hosting_capacity HostingCapacity"),
    "Reinforcement": ("reinforcement", "plan_reinforcement Reinforcement"),
    "Balancing market": (
        "balancing",
        "clear_balancing Balancing generator_bids fleet_bids plan_fleet FleetPlan",
    ),
    "Day-ahead market": ("day-ahead", "clear_day_ahead DayAhead Fleet"),
    "Aggregator bidding": ("bidding", "run_bidding MarketRules Bidding"),
    "Retailer": ("retailer", "plan_retailer RetailerPlan"),
    "Cases": ("result-folder", "run_case load_result StudyResult"),
    "Figures": ("reports", "plots"),
    "Errors": (None, "GridstudyError InputError SolveError DataWarning"),
}


def members(names):
    """Each name with its object. A module stands for its names, and a class brings its methods."""
    for name in names:
        thing = getattr(gs, name)
        if inspect.ismodule(thing):
            yield from ((f"{name}.{inner}", getattr(thing, inner)) for inner in thing.__all__)
        else:
            yield name, thing
            yield from ((f"{name}.{each}", getattr(thing, each)) for each in METHODS.get(name, ()))


def is_error(thing):
    return inspect.isclass(thing) and issubclass(thing, Exception)


def is_called(name, thing):
    return name in INPUTS or not inspect.isclass(thing)


def parameters(thing):
    return [each for each in inspect.signature(thing).parameters.values() if each.name != "self"]


def spelled(parameter):
    default = parameter.default
    if default is parameter.empty:
        return parameter.name
    text = default.__name__ if callable(default) else repr(default).replace("'", '"')
    return f"{parameter.name}={text}"


def sections(thing):
    """A NumPy docstring as its opening text and a list of (head, text) entries per section.

    A class's properties count among its attributes.
    """
    opening, *rest = re.split(r"^(\w+)\n-{3,}\n", inspect.getdoc(thing) + "\n", flags=re.MULTILINE)
    found = {}
    for title, body in zip(rest[::2], rest[1::2], strict=True):
        entries = re.findall(r"^(\S.*)\n((?: .*\n)*)", body, flags=re.MULTILINE)
        found[title] = [(head, " ".join(text.split())) for head, text in entries]
    if listed := found.get("Attributes"):
        named = {name for head, _ in listed for name in _names(head)}
        listed += [
            (f"{name} : {_returned(getter)}", " ".join(inspect.getdoc(getter).split()))
            for name, member in list(vars(thing).items())  # pydantic builds a table on first use
            if (getter := getattr(member, "fget", None) or getattr(member, "func", None))
            and name not in named
            and not name.startswith("_")
        ]
    return opening.strip(), found


def documented(thing, section):
    return [name for head, _ in sections(thing)[1].get(section, ()) for name in _names(head)]


def _names(head):
    return head.partition(" : ")[0].split(", ")


def _returned(function):
    annotation = str(inspect.signature(function).return_annotation)
    return re.sub(r"<class '|'>|\b\w+\.", "", annotation).replace("'", '"')


@cache
def snapshot():
    """One line per promise, so that an addition changes no line that was there."""
    lines = []
    for name, thing in members(sorted(gs.__all__)):
        if is_error(thing):
            lines += [f"{name} is a {base.__name__}" for base in thing.__bases__]
        elif is_called(name, thing):
            given = parameters(thing)
            leading = list(takewhile(lambda each: each.kind is not each.KEYWORD_ONLY, given))
            lines.append(f"{name}({', '.join(map(spelled, leading))})")
            lines += sorted(f"{name}(*, {spelled(each)})" for each in given[len(leading) :])
        else:
            lines += sorted(f"{name}.{each}" for each in documented(thing, "Attributes"))
    lines += [f"gridstudy exits with {code} on {cause}" for cause, code in EXIT_CODES.items()]
    group = typer.main.get_command(app)
    commands = {f"gridstudy {name}": command for name, command in sorted(group.commands.items())}
    for name, command in {"gridstudy": group, **commands}.items():
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        lines.append(" ".join([name, *(a.name.upper() + "..." * (a.nargs < 0) for a in arguments)]))
        for option in (each for each in command.params if each not in arguments):
            lines += [f"{name} {flag}" for flag in (*option.opts, *option.secondary_opts)]
    lines += [f"gridstudy inspect --kind {kind}" for kind in FileKind]
    lines += [f"gridstudy report --format {suffix}" for suffix in ReportFormat]
    lines += [f"caveat {code}" for code in sorted(KINDS)]
    lines += [*public_tables.columns(), *dict.fromkeys(public_tables.case_keys())]
    return "\n".join(lines) + "\n"


def reference():
    parts = [", ".join(f"[{title}](#{title.lower().replace(' ', '-')})" for title in TOPICS)]
    for title, (page, names) in TOPICS.items():
        parts.append(f"## {title}")
        if page:
            parts.append(f"Examples and method: [{page}.md]({page}.md).")
        for name, thing in members(names.split()):
            parts += _entry(name, thing)
    return "\n" + "\n\n".join(parts) + "\n"


def _entry(name, thing):
    opening, found = sections(thing)
    parts = [f"### `{name}`"]
    if is_called(name, thing):
        parts.append(f"```py\n{_call(name, thing)}\n```")
    parts.append(opening)
    for section, entries in found.items():
        if section in ("Returns", "Raises"):
            parts += [f"{section} `{head}`. {text}".strip() for head, text in entries if text]
        else:
            heading = "Argument" if is_called(name, thing) else "Attribute"
            rows = [_row(head, text) for head, text in entries]
            parts.append("\n".join([f"| {heading} | |", "|---|---|", *filter(None, rows)]))
    return parts


def _call(name, thing):
    words = [spelled(each) for each in parameters(thing)]
    kinds = [each.kind for each in parameters(thing)]
    if inspect.Parameter.KEYWORD_ONLY in kinds:
        words.insert(kinds.index(inspect.Parameter.KEYWORD_ONLY), "*")
    lines = [f"{name}("]
    for number, word in enumerate(words):
        if number and len(lines[-1]) + len(word) > 88:
            lines[-1] += ","
            lines.append(f"    {word}")
        else:
            lines[-1] += f", {word}" if number else word
    return "\n".join(lines) + (")" if inspect.isclass(thing) else f") -> {_returned(thing)}")


def _row(head, text):
    names, _, kind = head.partition(" : ")
    kind = kind.removesuffix("optional").removesuffix(", ")
    meaning = " ".join(filter(None, [kind and f"*{kind}*.", text])).replace("|", r"\|")
    return meaning and f"| `{names.replace(', ', '`, `')}` | {meaning} |"


if __name__ == "__main__":
    SNAPSHOT.write_text(snapshot(), encoding="utf-8", newline="\n")
    introduction = PAGE.read_text(encoding="utf-8").partition(MARK)[0]
    PAGE.write_text(introduction + MARK + reference(), encoding="utf-8", newline="\n")
