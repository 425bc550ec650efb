"""Advice in the reader's own terms: flags on the command line, and keywords in Python.

Every message is written once, with flags. `spelled` rewrites them as the message reaches a Python user.
"""

import re
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_ON_COMMAND_LINE = ContextVar("on_command_line", default=False)

# Any other flag --a-b is the keyword a_b.
_RENAMED = {"set": "options", "prior": "priors"} | dict.fromkeys(
    ("vary", "vary-prior", "against"), "variants"
)
_OF_SELECT = ("countries", "variables", "start", "end")
_MAPPINGS = ("options", "priors", "where", "column")
_SWITCHES = ("overwrite", "until_converged", "fred_codes")
# A plain lower-case word after a flag is the rest of the sentence, unless it is one of these.
_VALUE_WORDS = (
    "gibbs nuts em ols mode draws summaries real nominal cpu gpu all point comma dmy mdy mean sum first last "
    "daily weekly monthly quarterly annual date quarter month country variable value "
    "log diff logdiff growth percent fraction annualise deannualise demean standardise deseason dropflat"
)

_QUOTED = r"""'[^']*'(?:"'"'[^']*')*"""  # as by shlex.quote
_WORD = r"[^\s`]+?(?=[.,;:)]*(?:[\s`]|$))"
_PROSE = rf"--|(?!(?:{_VALUE_WORDS.replace(' ', '|')})\b)[a-z]+[.,;:)]*(?:\s|$)"
_FLAG = rf"--([a-z][a-z-]*)(?:(?:=| (?!{_PROSE}))({_QUOTED}|{_WORD}))?"
_ADVICE = re.compile(
    r"`macrozoo resume (?P<run>[^`]+?)(?P<resumed> --[^`]+)?`"
    r"|`macrozoo (?P<verb>fit)`"
    r"|(?P<kept>`[^`]*`)"
    rf"|(?<![^\s(])(?P<flags>{_FLAG}(?: {_FLAG})*)"
)
# Several flags may come to one keyword, or to one call.
_TWICE = re.compile(r"(`[^`]+`) (?:or|and) \1")
_NEXT_SELECT = re.compile(r"\.\.\.\)`(?:,| or| and) `Panel\.select\((?=\w+=\.\.\.)")


@contextmanager
def command_line() -> Iterator[None]:
    """Within this, messages keep their flags."""
    token = _ON_COMMAND_LINE.set(True)
    try:
        yield
    finally:
        _ON_COMMAND_LINE.reset(token)


def either(flags: str, python: str) -> str:
    """For advice that `spelled` would get wrong."""
    return flags if _ON_COMMAND_LINE.get() else python


def spelled(message: str) -> str:
    """As it is on the command line. In Python, `--set lags=2` becomes `options={"lags": 2}`, and so on."""
    if _ON_COMMAND_LINE.get():
        return message
    return _TWICE.sub(r"\1", _NEXT_SELECT.sub("..., ", _ADVICE.sub(_in_python, message)))


def _in_python(found: re.Match[str]) -> str:
    if found["run"]:
        arguments = filter(None, [_text(found["run"]), _keywords(found["resumed"] or "")])
        return f"`macrozoo.resume({', '.join(arguments)})`"
    if found["verb"]:
        return f"`macrozoo.{found['verb']}`"
    return found["kept"] or f"`{_keywords(found['flags'])}`"


def _keywords(flags: str) -> str:
    given: dict[str, list[str]] = {}
    for flag, value in re.findall(_FLAG, flags):
        values = given.setdefault(_RENAMED.get(flag, flag.replace("-", "_")), [])
        if value:
            values.append(shlex.split(value)[0] if re.fullmatch(_QUOTED, value) else value)
    text = ", ".join(f"{name}={_argument(name, values)}" for name, values in given.items())
    return f"Panel.select({text})" if given and given.keys() <= set(_OF_SELECT) else text


def _argument(name: str, values: list[str]) -> str:
    if not values:
        return "True" if name in _SWITCHES else "..."
    if name in _MAPPINGS:
        show = _literal if name == "options" else _text
        pairs = (value.partition("=") for value in values)
        return "{" + ", ".join(f"{_text(key)}: {show(v) if v else '...'}" for key, _, v in pairs) + "}"
    shown = [(_text if name in _OF_SELECT else _literal)(value) for value in values]
    return shown[0] if len(shown) == 1 else f"[{', '.join(shown)}]"


def _literal(value: str) -> str:
    if value in ("true", "false"):
        return value.capitalize()
    return value if re.fullmatch(r"(0|[1-9]\d*)(\.\d+)?|N", value) else _text(value)


def _text(value: str) -> str:
    return repr(value) if '"' in value else f'"{repr(value)[1:-1]}"'
