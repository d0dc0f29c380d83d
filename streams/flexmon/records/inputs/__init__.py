"""The input records, one kind to a file. Unknown fields are ignored."""

from flexmon.records.contract import Input, Route, declared_in

FILE_INPUTS = declared_in(__name__, Input)
INPUTS = {name: each for name, each in FILE_INPUTS.items() if each.route is not Route.FILES_ONLY}
"""The inputs that have a topic."""
OF_PROVIDERS = {name: each for name, each in INPUTS.items() if each.sender == "provider"}
ADMITTED = {each.admitted: each for each in OF_PROVIDERS.values()}
INPUT_TOPICS = INPUTS | ADMITTED
"""Every topic that results rest on, with the input that it carries."""
_CHOICES = [each.choices for each in FILE_INPUTS.values()]
CHOICES: dict[str, tuple[str, ...]] = {
    field: tuple(dict.fromkeys(word for other in _CHOICES for word in other.get(field, ())))
    for own in _CHOICES
    for field, values in own.items()
    if isinstance(values[0], str)
}
"""The words that each field takes, in whichever record."""
