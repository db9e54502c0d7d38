"""Follow a script, and write out in full the commands that describe its network.

No line of a file reaches the engine as it stands. Each command is put together again from an
allowed class, allowed properties and checked values.
"""

import re
from copy import copy
from pathlib import Path

from gridstudy.errors import InputError, quoted, suggest
from gridstudy.networks.opendss.script import consistency, data_files, values
from gridstudy.networks.opendss.script import vocabulary as known
from gridstudy.networks.opendss.script.data_files import MOST_VALUES, number, whole_number
from gridstudy.networks.opendss.script.folder import Folder, MissingFileError
from gridstudy.networks.opendss.script.load_shape import LoadShape
from gridstudy.networks.opendss.script.model import Command, Definition, DssModel
from gridstudy.networks.opendss.script.syntax import (
    Parameter,
    in_full,
    is_cut_off,
    is_yes,
    lines_of,
    parameters_of,
    written,
    written_object,
)

MOST_LINES = 1_000_000
MOST_NESTING = 20
_MOST_SOLVES = 10
_DECIMAL_COMMA = re.compile(r"=\s*-?\d+,\d+(?=\s|$)")
_IMPLIED = ("calcvoltagebases", "makebuslist", "reprocessbuses", "buildy", "init")


class _PlacedError(InputError):
    """Its message has the file and line already."""


def interpret(folder: Folder) -> DssModel:
    """The circuit as it stands at the end of the master file."""
    interpreter = _Interpreter(folder)
    interpreter.follow(folder.master)
    if not interpreter.model.name:
        raise InputError('it defines no circuit. Give the master file, which has "New Circuit".')
    consistency.check_complete(interpreter.model)
    return interpreter.model


class _Interpreter:
    def __init__(self, folder: Folder) -> None:
        self.model, self._folder, self._directory = DssModel(), folder, folder.master.parent
        self._open_files: list[Path] = []
        self._variables: dict[str, Parameter] = {}
        self._active: tuple[str, str] | None = None
        self._place = ""
        self._lines = self._values = self._solves = 0

    def follow(self, file: Path) -> None:
        if file.resolve() in self._open_files or len(self._open_files) >= MOST_NESTING:
            raise InputError(
                f"{file.name} redirects to itself, or files nest over {MOST_NESTING} deep. "
                "Remove this line."
            )
        text, name = self._folder.text(file), self._folder.name_of(file)
        self._spend(lines=max(text.count("\n"), text.count("\r")) + 1)
        self._open_files.append(file.resolve())
        self._directory, count, line = file.parent, 0, ""
        for count, line in lines_of(text):
            self._place = f"{name}, line {count}"
            try:
                self._obey(line)
            except _PlacedError:
                raise
            except InputError as error:
                raise _PlacedError(f"{name}, line {count}: {error}") from None
        if line and text.endswith(line) and is_cut_off(line):
            raise _PlacedError(
                f"{name}, line {count}: the file ends within a value. Copy it again in full, or "
                "complete this line."
            )
        self._open_files.pop()

    def _spend(self, lines: int = 0, numbers: int = 0) -> None:
        self._lines, self._values = self._lines + lines, self._values + numbers
        if self._lines > MOST_LINES or self._values > MOST_VALUES:
            raise InputError(
                f"the model has over {MOST_LINES:,} lines and edits, or over {MOST_VALUES:,} "
                "values, which is the limit. Load one feeder, or shorten its load shapes."
            )

    def _send(self, text: str) -> None:
        self._spend(numbers=len(text) // 10)
        self.model.commands.append(Command(text, self._place))

    def _obey(self, line: str) -> None:
        if len(line) > values.MOST_CHARACTERS:
            self._spend(numbers=len(line) // 4)
        parameters = parameters_of(re.sub("^~", "~ ", line), self._variables)
        if not any(each.name or each.value for each in parameters):
            return
        if comma := _DECIMAL_COMMA.search(re.split(r"!|//", line)[0]):
            raise InputError(f"{quoted(comma[0])} is two values. Write a decimal point.")
        (name, word, _), *rest = parameters
        if name:
            target, _, last = name.rpartition(".")
            if not target or self._select(target):
                self._edit([parameters[0]._replace(name=last), *rest])
        elif command := in_full(word, known.COMMANDS):
            self._command(command, rest)
        else:
            hint = suggest(word[:60], known.COMMANDS, 'Begin a comment with "!".')
            raise InputError(f"{quoted(word)} is not an OpenDSS command. {hint}")

    def _command(self, command: str, parameters: list[Parameter]) -> None:
        first, rest = parameters[0].value if parameters else "", parameters[1:]
        match command:
            case "new":
                self._new(first, rest)
            case "edit" | "select":
                if self._select(first) and command == "edit":
                    self._edit(rest)
            case "more" | "m" | "~":
                self._edit(parameters)
            case "batchedit":
                self._edit_all(*self._split(first), rest)
            case "enable" | "disable":
                flag = [Parameter("enabled", "yes" if command == "enable" else "no")]
                if first.endswith(".*"):
                    self._edit_all(self._split(first)[0], ".", flag)
                elif self._select(first):
                    self._edit(flag)
            case "open" | "close":
                self._switch(command, first, [each.value for each in rest])
            case "set" | "solve":
                self._set(parameters, then_solve=command == "solve")
            case "redirect" | "compile":
                file, before = self._folder.find(first, self._directory, ".dss"), self._directory
                self.follow(file)
                self._directory = before if command == "redirect" else file.parent
            case "cd":
                self._change_directory(first)
            case "var":
                self._variables |= {each.name: each for each in parameters if each.name}
            case "clear" | "clearall":
                self._clear()
            case "buscoords" | "latlongcoords":
                self._read_coordinates(first, swap=command == "latlongcoords")
            case "setbusxy" | "setkvbase":
                self._describe_bus(command, parameters)
            case "doscmd":
                self.model.remark("program", self._place)
            case _ if command in known.REBUILDING_COMMANDS:
                raise InputError(
                    f"{command} changes the network, and is not followed. Remove it, or run the "
                    'model in OpenDSS, give "Save Circuit", and load what that writes.'
                )
            case _ if command not in _IMPLIED:
                self.model.remark("commands", command)

    def _clear(self) -> None:
        """As in OpenDSS, the default frequency stays."""
        frequency = self.model.options.get("defaultbasefrequency")
        self.model, self._active, self._solves = DssModel(), None, 0
        if frequency:
            self._set([Parameter("defaultbasefrequency", frequency)])

    def _split(self, target: str) -> tuple[str, str]:
        """Without a class, that of the last object."""
        kind, dot, name = target.partition(".")
        if not dot and self._active:
            kind, name = self._active[0], target
        if kind.lower() not in (*known.CLASSES, "circuit"):
            hint = suggest(kind[:60], (*known.CLASSES, "circuit"), "Write class.name.")
            raise InputError(f"{quoted(kind)} is not a class of OpenDSS. {hint}")
        if not 0 < len(name) <= values.LONGEST_NAME or not name.isprintable():
            raise InputError(f"{quoted(target)} has no usable name. Write class.name.")
        return kind.lower(), name

    def _select(self, target: str) -> bool:
        kind, name = self._split(target)
        self._active = ("vsource", "source") if kind == "circuit" else (kind, name.lower())
        if not (exists := self._active[1] in self.model.objects[self._active[0]]):
            self.model.remark("unknown", f"{quoted(target)} ({self._place})")
        return exists

    def _new(self, target: str, parameters: list[Parameter]) -> None:
        model, (kind, name) = self.model, self._split(target.lower())
        if kind == "circuit":
            if model.name:
                raise InputError('this is a second circuit. Put "Clear" before it, or remove it.')
            model.name, kind, name = name, "vsource", "source"
            self._send("new circuit.model")
            model.objects[kind][name] = Definition(self._place)
        elif name in model.objects[kind]:
            if is_yes(model.options.get("allowduplicates", "no")):
                raise InputError(f"{kind}.{name} exists already. Give each its own name.")
            if "enabled" in known.PROPERTIES.get(kind, ()):
                model.remark("twice", f"{kind}.{name} ({self._place})")
        else:
            if not model.name and "enabled" in known.PROPERTIES.get(kind, ()):
                raise InputError(
                    f'{kind}.{name} comes before "New Circuit". Give the master file, which has it.'
                )
            model.objects[kind][name] = Definition(self._place)
            self._active = (kind, name)
            self._edit(parameters, verb="new")
            return
        self._active = (kind, name)
        self._edit(parameters)

    def _edit_all(self, kind: str, pattern: str, parameters: list[Parameter]) -> None:
        self._spend(lines=len(self.model.objects[kind]))
        for name in filter(values.pattern_of(pattern).search, self.model.objects[kind]):
            self._active = (kind, name)
            self._edit(parameters)

    def _edit(self, parameters: list[Parameter], verb: str = "edit") -> None:
        if self._active is None:
            raise InputError('it continues no object. Begin it with "New" or "Edit".')
        kind, name = self._active
        if (definition := self.model.objects[kind].get(name)) is None:
            return
        self._spend(numbers=len(parameters))
        parameters = self._up_to_an_empty_value(parameters)
        if kind not in known.PROPERTIES:
            named = known.PROTECTION_PROPERTIES
            for at, each in enumerate(parameters):
                by_position = named[at] if kind in known.PROTECTION and at < 4 else None
                if full := in_full(each.name, named) if each.name else by_position:
                    definition.given["state" if full == "action" else full] = each.value
            return
        allowed: list[Parameter] = []
        for each in values.named(parameters, known.PROPERTIES[kind], kind):
            if each.name in known.LIBRARIES:
                self.model.remark("library", f"{kind}.{name}")
            elif each.name in ("tyearly", "tdaily", "tduty"):
                self.model.remark("temperature", f"{kind}.{name}")
            elif each.name not in known.ALLOWED[kind]:
                self.model.remark("properties", each.name)
            else:
                allowed += (
                    [each] if kind == "loadshape" else map(values.checked, self._inline(each))
                )
        for each in allowed:
            consistency.record(self.model, kind, definition, each)
        if kind in known.GENERATION and any(p.name == "like" for p in allowed):
            # In a copy the engine leaves out the neutral, until it is told the phases again.
            allowed.append(Parameter("phases", definition.given.get("phases", "3")))
        if kind == "loadshape":
            allowed = self._edit_shape(name, allowed)
        self._send(" ".join([verb, written_object(kind, name), *map(written, allowed)]))

    def _up_to_an_empty_value(self, parameters: list[Parameter]) -> list[Parameter]:
        end = next((at for at, each in enumerate(parameters) if not each.value), len(parameters))
        if any(each.value for each in parameters[end:]):
            self.model.remark("empty", self._place)
        return parameters[:end]

    def _inline(self, parameter: Parameter) -> list[Parameter]:
        """With the numbers of a file in place of its name."""
        name, value, _ = parameter
        if name == "csvfile":
            file = self._folder.find(value, self._directory)
            table = data_files.columns(file, self._folder, [0, 1])
            arrays = {"npts": [table.shape[1]], "xarray": table[0], "yarray": table[1]}
        elif name in data_files.BINARY_TYPES:
            points = data_files.binary(
                self._folder.find(value, self._directory), self._folder, name
            )
            arrays = {"npts": [len(points) // 2], "points": points}
        elif "=" in value and "file" in value.lower():
            arrays = {name: data_files.array(value, self._folder, self._directory)}
        else:
            return [parameter]
        return [Parameter(key, " ".join(map(str, each)), True) for key, each in arrays.items()]

    def _edit_shape(self, name: str, parameters: list[Parameter]) -> list[Parameter]:
        shapes = self.model.shapes
        for each in parameters:
            if each.name == "like":
                shapes[name] = copy(shapes[each.value.lower()])
            shape = shapes.setdefault(name, LoadShape())
            self._spend(numbers=shape.set(each, self._folder, self._directory))
        shape = shapes.setdefault(name, LoadShape())
        p, q = shape.peak
        reactive = "" if shape.q is None else f"qmult=[{q}]"
        return parameters_of(f"npts=1 {reactive} mult=[{p}] useactual={shape.is_actual}")

    def _switch(self, command: str, target: str, numbers: list[str]) -> None:
        if self._select(target) and self._active and self._active[0] in known.PROPERTIES:
            kind, name = self._active
            terminal, conductor = [*numbers, *("1", "0")[len(numbers) :]][:2]
            self._send(
                f"{command} {written_object(kind, name)} "
                f"{whole_number(terminal, 'the terminal', 1, 3)} "
                f"{whole_number(conductor, 'the conductor', 0, 24)}"
            )

    def _set(self, parameters: list[Parameter], then_solve: bool = False) -> None:
        model = self.model
        for each in values.named(self._up_to_an_empty_value(parameters), known.OPTIONS, "Set"):
            name, value, _ = each
            model.options[name] = value
            if name.endswith("frequency") and not 1 <= number(value, name) <= 1000:
                raise InputError(f"{name} is {quoted(value)}. Write that of the grid, in Hz.")
            if name in known.NETWORK_OPTIONS:
                self._send(f"set {written(values.checked(each))}")
            elif name == "voltagebases":
                model.bases_kv = data_files.array(value, self._folder, self._directory).tolist()
            elif name in ("object", "element"):
                self._select(value)
            elif name == "datapath":
                self._change_directory(value)
            elif name == "year" and number(value, name) not in (0, 1):
                raise InputError("load growth by year is not followed. Give it as loadmult.")
            elif name != "mode":  # which chooses the shapes
                model.remark("options", name)
        # Controls act in a solve, and a script may then fix them where they are.
        if then_solve and self._solves < _MOST_SOLVES and model.name:
            self._solves += 1
            consistency.check_complete(model)
            self._send("solve")

    def _change_directory(self, name: str) -> None:
        """A folder that is missing or outside the model's is skipped: it is usually for output."""
        try:
            self._directory = self._folder.find(name, self._directory)
        except InputError:
            self.model.remark("commands", "cd")

    def _read_coordinates(self, name: str, swap: bool) -> None:
        try:
            file = self._folder.find(name, self._directory)
        except MissingFileError:
            self.model.remark("coordinates", f"{quoted(name)}, which is missing")
            return
        points, unread = data_files.coordinates(file, self._folder)
        self._spend(numbers=10 * (len(points) + len(unread)))
        self.model.coordinates |= {b: (y, x) if swap else (x, y) for b, (x, y) in points.items()}
        for line in unread:
            self.model.remark("coordinates", f"{self._folder.name_of(file)}, line {line}")

    def _describe_bus(self, command: str, parameters: list[Parameter]) -> None:
        names = ("bus", "x", "y") if command == "setbusxy" else ("bus", "kvll", "kvln")
        given = {each.name: each.value for each in values.named(parameters, names, command)}
        bus = given.pop("bus", "").lower().partition(".")[0]
        first, second = (number(given.get(name, "0"), name) for name in names[1:])
        if command == "setbusxy":
            self.model.coordinates[bus] = (first, second)
        else:
            self.model.bus_bases_kv[bus] = first or second * 3**0.5
