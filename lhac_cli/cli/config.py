"""The YAML config: a flat mapping from long options to values.

It is read as parser events, never built as a document. So an alias cannot blow up and a tag
cannot run, each key has its line, and a value stays the text it would be on the command line:
`1e-3` is a number, and a class labelled `no` is not false.
"""

from __future__ import annotations

import codecs
from collections.abc import Iterator
from typing import Any

import yaml

from lhac_cli.cli.options import COMMANDS, Option, Options
from lhac_cli.errors import OptionError
from lhac_cli.settings import suggestion

_MAX_BYTES = 1_000_000
_ALIASES = {
    "lambda": "lam",
    "epsilon": "eps",
    "m": "lbfgs_memory",
    "working_set_fraction": "ws_fraction",
}
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_NULLS = ("", "~", "null")
_PLAIN_TAGS = {f"tag:yaml.org,2002:{kind}" for kind in ("str", "int", "float", "bool", "map")}

_ONE_LAM = ("lam", "lam_ratio", "c")
# The keys that a flag replaces, besides its own. --path and --select go together.
_REPLACES = {
    **dict.fromkeys(_ONE_LAM, (*_ONE_LAM, "select", "path")),
    **dict.fromkeys(("select", "path"), _ONE_LAM),
    "quiet": ("verbose",),
    "verbose": ("quiet",),
}


def with_config(command: str, flags: Options) -> tuple[Options, dict[str, str]]:
    """`flags` over their config; and by flag, the file and line of each value taken from it."""
    path = flags["config"]
    replaced = {*flags, *(key for name in flags for key in _REPLACES.get(name, ()))}
    options = dict(flags)
    origins: dict[str, str] = {}
    lines: dict[str, int] = {}
    for key, value, line in _Reader(path).entries():
        place = f"{path}:{line}"
        option, negated = _option(command, key, place)
        if option.name in lines:
            raise OptionError(f"{place}: {key} is already set on line {lines[option.name]}")
        lines[option.name] = line
        if isinstance(value, dict) and option.name != "class_weight":
            raise OptionError(f"{place}: {key} takes a single value; write {key}: VALUE")
        if value is not None and not option.value:
            if value.lower() not in _TRUTH:
                raise OptionError(f"{place}: {key} must be true or false, not {value!r}")
            value = _TRUTH[value.lower()] != negated
        if value is not None and option.name not in replaced:
            options[option.name] = value
            origins |= dict.fromkeys(option.flags, place)
    return options, origins


def _keys(command: str) -> dict[str, Option]:
    options = [option for option in COMMANDS[command].options if option.name != "config"]
    keys = {option.name: option for option in options}
    keys |= {f"no_{option.name}": option for option in options if "--no-" in option.spellings}
    return keys | {alias: keys[name] for alias, name in _ALIASES.items()}


def _option(command: str, key: str, place: str) -> tuple[Option, bool]:
    """The option that a key names, and whether the key is its --no- form."""
    known, name = _keys(command), key.lstrip("-").replace("-", "_")
    if name in known:
        return known[name], name.startswith("no_")
    other = "sics" if command == "train" else "train"
    if name in _keys(other):
        raise OptionError(f"{place}: {key} is an option of lhac {other}, not {command}; remove it")
    hint = suggestion(name[:80].lower(), list(known)) or f"; see lhac {command} --help"
    raise OptionError(f"{place}: unknown key {key[:80]!r}{hint}")


class _Reader:
    def __init__(self, path: str) -> None:
        self._path = path
        self._events = yaml.parse(_read_text(path), yaml.BaseLoader)
        self._line = 1

    def entries(self) -> Iterator[tuple[str, Any, int]]:
        """Key, value and line. A value is text, None, or a mapping from text to text."""
        self._next()  # the start of the stream
        if isinstance(self._next(), yaml.StreamEndEvent):
            return
        top = self._next()
        if isinstance(top, yaml.MappingStartEvent):
            yield from self._mapping(nested=False)
        elif not isinstance(top, yaml.ScalarEvent) or top.value:
            raise self._refusal("this is not a config; write one option a line, like lam: 0.1")
        self._next()  # the end of the document
        if not isinstance(self._next(), yaml.StreamEndEvent):
            raise self._refusal("a second document starts here; keep one per file")

    def _mapping(self, nested: bool) -> Iterator[tuple[str, Any, int]]:
        while not isinstance(key := self._next(), yaml.MappingEndEvent):
            name, line = self._text(key), self._line
            value = self._next()
            if isinstance(value, yaml.MappingStartEvent) and not nested:
                yield name, {label: text for label, text, _ in self._mapping(nested=True)}, line
            else:
                text = self._text(value)
                yield name, None if text.lower() in _NULLS and not value.style else text, line

    def _text(self, event: Any) -> str:
        if not isinstance(event, yaml.ScalarEvent):
            raise self._refusal("lists and nesting are not allowed; write key: value")
        return event.value

    def _next(self) -> Any:
        try:
            event: Any = next(self._events)
        except yaml.YAMLError as error:
            mark = getattr(error, "problem_mark", None)
            self._line = mark.line + 1 if mark else self._line
            problem = getattr(error, "problem", "it holds control characters")
            raise self._refusal(f"not valid YAML: {problem}; write key: value") from error
        self._line = event.start_mark.line + 1
        if isinstance(event, yaml.AliasEvent):
            raise self._refusal("aliases are not allowed; write the value out")
        if getattr(event, "tag", None) and event.tag not in _PLAIN_TAGS:
            raise self._refusal("tags are not allowed; write a plain value")
        return event

    def _refusal(self, cause: str) -> OptionError:
        return OptionError(f"{self._path}:{self._line}: {cause}")


def _read_text(path: str) -> str:
    try:
        with open(0 if path == "-" else path, "rb", closefd=path != "-") as file:
            data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise OptionError(f"{path}: cannot read the config: {error.strerror}") from error
    if len(data) > _MAX_BYTES:
        raise OptionError(f"{path}: over 1 MB, which is too large for a config; is it the data?")
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("latin-1")
    return text.replace("\t", " ").replace("\N{MINUS SIGN}", "-")
