"""Opens an EPANET .inp file as utilities keep it."""

import re
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from config.errors import InputError
from config.mistakes import MOST_MISTAKES, Mistake, counted, quoted, shortened
from config.text_file import read_text
from controller.hydraulics.epanet import EpanetError, Network, NodeType
from controller.network.model.graph import Forest
from controller.network.model.inp_checks import LineCheck
from controller.network.model.inp_lines import EngineInput, ModelLine, model_lines

_MOST_SHOWN = 10
_LONGEST_LINE = 1_000_000  # characters; a year's pattern by the quarter hour has a fifth of it
_EXPORT = "Give an EPANET .inp file (in EPANET, File > Export > Network)."
_OTHER_FILES = {
    rb".{0,4}<EPANET2>": "an EPANET project (.net), which only EPANET's own window reads",
    rb"SQLite format 3|.{4}Standard (Jet|ACE) DB": "a database, such as a modelling program or a GIS keeps",
    rb"PK\x03\x04|\x1f\x8b|7z\xbc\xaf|Rar!": "an archive or an office document",
    rb"{\\rtf": "rich text, from a word processor",
}
_SEWER_SECTIONS = {"CONDUITS", "OUTFALLS", "SUBCATCHMENTS"}
_MOST_OBJECTIONS = 3 * MOST_MISTAKES  # the engine repeats some
_SUMMARY_CODES = ("200", "110", "233")
_CURES = {
    "201": "Check the keywords on this line, and the order and number of its values.",
    "202": "The value is out of range: lengths, diameters, roughness and power must be above 0, and others not below.",
    "203": "Define the node, or correct its id.",
    "204": "Define the link, or correct its id.",
    "205": "Define the pattern under [PATTERNS], or correct its id.",
    "206": "Define the curve under [CURVES], or correct its id.",
    "215": "Give each node and each link an id of its own.",
    "224": "Add the source of the water under [RESERVOIRS] or [TANKS].",
    "225": "Put the initial level between the lowest and the highest, and both within any volume curve.",
    "227": "Make the curve's head fall from each point to the next.",
    "230": "Put the curve's points in the order of rising x.",
    "234": "Join the node to the network, or delete it.",
}
_FLOW_UNITS = "Use one of: LPS, LPM, MLD, CMH, CMD, CMS, GPM, CFS, MGD, IMGD, AFD."
# These objections quote no line, but end in an id from this section.
_DEFINED_IN = {"225": "TANKS", "226": "PUMPS", "227": "PUMPS", "230": "CURVES", "234": "JUNCTIONS"}


def open_model(path: Path, notes: list[str] | None = None) -> Network:
    """The model in L/s and metres, whatever its own units. Raises InputError, naming the line or node at fault.

    What was left out or assumed is added to `notes`.
    """
    lines, code_page = _read(path)
    check = LineCheck(lines)
    if check.mistakes:
        raise _refusal(path, check.mistakes, code_page)
    given = EngineInput(check.kept)
    try:
        network = Network.from_text(given.text, given.aliases)
        network.convert_to_metric()
    except EpanetError as error:
        mistakes = _objections(lines, given) or [Mistake((), str(error), "Correct the model.")]
        raise _refusal(path, mistakes, code_page + check.notes) from error
    forest = Forest(map(network.link_ends, network.links()), network.nodes(NodeType.RESERVOIR, NodeType.TANK))
    if cut_off := [network.node_id(node) for node in network.nodes() if node not in forest.root]:
        network.close()
        raise InputError(
            f"{path}: disconnected: no link leads from a reservoir or tank to {named_nodes(cut_off)}. "
            "Add the missing pipe, or delete that part."
        )
    if notes is not None:
        notes += _worded(path, code_page + check.notes)
    return network


def named_nodes(names: list[str]) -> str:
    shown = ", ".join(map(quoted, names[:_MOST_SHOWN]))
    return f"node{'s' if len(names) > 1 else ''} {shown}{_more(len(names), ' ')}"


def _more(count: int, separator: str = "\n") -> str:
    return f"{separator}and {count - _MOST_SHOWN} more" if count > _MOST_SHOWN else ""


def _read(path: Path) -> tuple[list[ModelLine], list[Mistake]]:
    """The lines, and a note if their ids depend on a guess at the code page."""
    start = b""
    with suppress(OSError):  # read_text words the error
        if path.is_file():  # opening a pipe would wait for its writer
            with path.open("rb") as file:
                start = file.read(32)
    for mark, kind in _OTHER_FILES.items():
        if re.match(mark, start, re.DOTALL):
            raise InputError(f"{path}: is {kind}. {_EXPORT}")
    text = read_text(path)
    if max(map(len, text.content.split("\n"))) > _LONGEST_LINE:
        raise InputError(f"{path}: is too large: the limit for a line is {_LONGEST_LINE:,} characters. {_EXPORT}")
    lines = model_lines(text.content)
    sections = {line.section for line in lines}
    if sections & _SEWER_SECTIONS:
        raise InputError(f"{path}: is a SWMM model of sewers. {_EXPORT}")
    if sections <= {"", "END"}:
        raise InputError(f"{path}: has no [JUNCTIONS] section with nodes in it. {_EXPORT}")
    if text.guessed_encoding and not all(line.text.isascii() for line in lines):
        problem = f"is not valid UTF-8, and was read as {text.guessed_encoding}"
        return lines, [Mistake((), problem, "If its ids look wrong, save it as UTF-8.")]
    return lines, []


def _refusal(path: Path, mistakes: list[Mistake], notes: list[Mistake]) -> InputError:
    """The notes follow, since what was left out may be the very cause."""
    first = sorted(mistakes, key=lambda it: it.line or 0)[:_MOST_SHOWN]
    shown = [it._replace(problem=shortened(it.problem)).describe(path) for it in first]
    if len(mistakes) > MOST_MISTAKES:
        listed = "\n".join([f"Over {MOST_MISTAKES} mistakes in {path}", *shown, "and more"])
    else:
        listed = "\n".join([f"{counted(len(mistakes), 'mistake')} in {path}", *shown]) + _more(len(mistakes))
    return InputError("\n".join([listed, *(f"Note: {note}" for note in _worded(path, notes))]))


def _worded(path: Path, notes: list[Mistake]) -> list[str]:
    """Of a kind that comes on many lines, the first stands for the rest."""
    kinds: dict[str, list[Mistake]] = {}
    for note in notes:
        kinds.setdefault(note.cure, []).append(note)
    worded = []
    for first, *others in kinds.values():
        place = f"{path}:{first.line}" if first.line else path
        numbers = ", ".join(str(note.line) for note in others[:_MOST_SHOWN]) + _more(len(others), " ")
        likewise = f" Likewise line{'s' if len(others) > 1 else ''} {numbers}." if others else ""
        worded.append(f"{place}: {first.problem}.{likewise} {first.cure}")
    return worded


def _objections(lines: list[ModelLine], given: EngineInput) -> list[Mistake]:
    """The engine's report quotes each line that it refuses."""
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        model, report = Path(folder, "model.inp"), Path(folder, "report.txt")
        model.write_text(given.text, encoding="utf-8")
        try:
            Network(model, report).close()
        except EpanetError:
            said = report.read_text(encoding="utf-8", errors="replace") if report.exists() else ""
        else:
            return []
    names = {alias: quoted(name) for name, alias in given.aliases.items()}
    defined = {(line.section, given.row(line.words[:1])): line.number for line in reversed(lines)}
    mistakes: list[Mistake] = []
    for code, written, echo in re.findall(r"Error (\d+): *(.*)(?=\n(.*))", said + "\n"):
        if len(mistakes) > _MOST_OBJECTIONS:
            break
        if code in _SUMMARY_CODES:
            continue
        problem, cure = " ".join(written.split()).rstrip(":"), _CURES.get(code, "Correct it in the model.")
        if code in _DEFINED_IN:
            number = defined.get((_DEFINED_IN[code], problem.split()[-1]))
        elif marked := re.search(r";(\d+)\s*$", echo):
            number = int(marked[1])
        else:
            number = _clause_number(lines, given, problem.split()[-1], echo.strip())
        if code == "213" and echo.strip().upper().startswith("UNIT"):
            cure = _FLOW_UNITS
        problem = re.sub(r"~id\d+~", lambda alias: names.get(alias[0], alias[0]), problem)
        problem = "".join(letter if letter.isprintable() else "\ufffd" for letter in problem)
        mistakes.append(Mistake((), problem, cure, number))
    return list(dict.fromkeys(mistakes))


def _clause_number(lines: list[ModelLine], given: EngineInput, rule: str, echo: str) -> int | None:
    """A rule's line is quoted without its comment, and other rules may have the same one."""
    rows = [(given.row(line.words), line.number) for line in lines if line.section == "RULES"]
    start = next((number for row, number in rows if row[:4].upper() == "RULE" and row.split()[-1] == rule), 0)
    return next((number for row, number in rows if row == echo and number >= start), None)
