"""What is wrong with a record, in words that name the field and the cause."""

import re

import msgspec

_SHOWN_CHARACTERS = 70
_QUOTES = "'\""
_AT_FIELD = re.compile(r"(?P<cause>.*) - at `\$\.(?P<field>[^`]*)`", re.DOTALL)
_MISSING = re.compile(r"Object missing required field `(?P<field>.*)`")
_JSON_WORDS = {
    "float": "number",
    "int": "whole number",
    "str": "text",
    "array": "list",
    " | ": " or ",
}


class Fault(ValueError):
    """The error for one unusable value. Its message gives the cause; the caller knows the field."""


def shown(text: str) -> str:
    """A user's text, short and safe to put in a message."""
    cut = "..." if len(text) > _SHOWN_CHARACTERS else ""
    return repr(text[:_SHOWN_CHARACTERS]) + cut


def describe(error: Exception) -> str:
    """The decoder's complaint, as `field: cause`."""
    message = str(error)
    if isinstance(error, UnicodeError) or "UTF-8" in message:
        return "record: not valid UTF-8"
    if isinstance(error, RecursionError):
        return "record: nested too deeply"
    if not isinstance(error, msgspec.ValidationError):
        return f"record: not valid JSON ({message.removeprefix('JSON is malformed: ')})"
    if missing := _MISSING.fullmatch(message):
        return f"{missing['field']}: missing"
    if at := _AT_FIELD.fullmatch(message):
        return f"{at['field']}: {in_plain_words(at['cause'])}"
    return f"record: {in_plain_words(message)}"


def in_plain_words(cause: str) -> str:
    if cause.startswith("Invalid enum value "):
        written = cause.removeprefix("Invalid enum value ")
        return f"unknown value {shown(written[1:-1] if written[0] in _QUOTES else written)}"

    def translate(types: re.Match[str]) -> str:
        return re.sub(r"\w+| \| ", lambda word: _JSON_WORDS.get(word[0], word[0]), types[1])

    cause = re.sub(r"`([^`]*)`", translate, cause).removesuffix(".0")
    return cause[0].lower() + cause[1:]
