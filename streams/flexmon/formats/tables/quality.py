"""A column that marks each row's quality. A bad row is a gap, whatever number stands in it."""

import re

import polars as pl

from flexmon.formats.drafts import GOOD
from flexmon.formats.read_summary import listed
from flexmon.formats.tables.headings import squashed
from flexmon.formats.tables.layout import Layout
from flexmon.formats.tables.vocabulary import FIELDS

QUALITY, IS_BAD = "quality", "#bad"
_OF_QUALITY = re.compile(
    "(?!.*(link|wifi|signal|air|radio)).*quality.*|qual(itat)?|kvaliteet|(is|data)?(valid|good)|"
    "validity|statuscode"
)
_OF_FAULTS = re.compile("(is)?(bad|invalid|questionable)")
_OF_STATUS = re.compile(
    "(data|value|reading|meter|power)?(status|flags?)|staatus|olek|laatu|kokybe|kvalit(ate|et)"
)
"""These may as well say what the plant is doing, so words that are not known here pass."""
_OF_HEALTH = re.compile("(is|has|comm)?(err|error|fault)(code)?|viga|(is)?online")
"""These may as well be about another device, so they cause only a warning."""
_OF_REMARKS = re.compile(
    "(comment|remark|note|annotation)s?|info|message|description|markus(ed)?|kommentaar(id)?|"
    "selgitus|bemerkung(en)?|kommentar|huomautus|kommentti|pastab(a|os)|piezimes?"
)
_GOOD = re.compile(
    "good.*|ok|online|valid(ated)?|m|(metered|measured|actual)(value)?|gut|hea|moodetud|"
)
_ESTIMATED = re.compile("e|est|estimate.*|substitut.*|interpolated|hinnanguline|arvestuslik")
_BAD = re.compile(
    "bad.*|uncertain.*|invalid.*|not(valid|ok|connected)|nok|questionable|suspect|unavailable|"
    "missing.*|nodata|stale|error|comm(unication)?s?(fail.*|lost|loss|err.*)|offline|(io)?timeout|"
    "schlecht|halb|vigane|puudub"
)
_TRUTHS = {"true": True, "yes": True, "false": False, "no": False}
_OPC_BAD, _OPC_GOOD = range(128), range(192, 220)
"""The codes of classic OPC, which much else copies."""
_MOST_CODES = 8


def is_quality(layout: Layout, place: int) -> bool:
    if layout.fields.get(QUALITY) is not FIELDS[QUALITY]:
        return False
    name, words = layout.heading_at(place).name, set(map(str.lower, layout.sample(place)))
    is_named = any(each.fullmatch(name) for each in (_OF_QUALITY, _OF_FAULTS, _OF_STATUS))
    says_so = bool(words) and all(word.startswith(("good", "bad")) for word in words)
    return layout.chosen.get(QUALITY) == [place] or is_named or says_so


class Quality:
    """The marks in a table's column of quality, if it has one."""

    def __init__(self, layout: Layout, *, takes_estimates: bool, is_wide: bool = False) -> None:
        self._layout, self._takes_estimates = layout, takes_estimates
        self._bad: list[str] = []
        self._estimated: list[str] = []
        layout.drop(QUALITY)
        places = layout.chosen.get(QUALITY) or [p for p in layout.others if is_quality(layout, p)]
        marks = {place: self._marks(place) for place in places[:20]}
        telling = [place for place, found in marks.items() if any(found)]
        is_of_one_column = is_wide and any(len(layout.heading_at(p).words) > 1 for p in telling)
        if len(telling) > 1 or (is_of_one_column and QUALITY not in layout.chosen):
            raise layout.file.refusal(
                f"{' and '.join(map(layout.named, telling))} mark bad rows, and it is not clear of "
                "which values; read one column of values, and name its own with "
                "--column quality=HEADING"
            )
        if not places:
            _warn_of_other_marks(layout)
        for place in telling:
            layout.places[QUALITY], (self._bad, self._estimated) = place, marks[place]

    def marked(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Add `IS_BAD`, and mark the estimates."""
        if not self._layout.has(QUALITY):
            return rows
        mark = pl.col(QUALITY).fill_null("")
        rows = rows.with_columns(mark.is_in(self._bad).alias(IS_BAD))
        self._layout.file.summary.count("rows of bad quality", len(rows.filter(GOOD, IS_BAD)))
        if not self._estimated:
            return rows
        otherwise = "estimated" if "estimated" in rows.columns else None
        is_estimated = pl.when(mark.is_in(self._estimated)).then(pl.lit("true"))
        return rows.with_columns(estimated=is_estimated.otherwise(otherwise))

    def _marks(self, place: int) -> tuple[list[str], list[str]]:
        """The texts of a column that mark a row as bad, and those that mark it as estimated."""
        layout, texts = self._layout, self._layout.distinct_cells(place)
        estimated = [text for text in texts if _ESTIMATED.fullmatch(squashed(text))]
        if good := layout.wanted.get(place):
            bad = [text for text in texts if text not in good]
            estimated = [text for text in estimated if text in good and self._takes_estimates]
        else:
            bad = self._bad_ones(place, [text for text in texts if text not in estimated])
            bad, estimated = (bad, estimated) if self._takes_estimates else (bad + estimated, [])
        if bad:
            layout.file.summary.warn(
                f"rows with {listed(bad)} in column {layout.named(place)} are gaps, not values"
            )
        return bad, estimated

    def _bad_ones(self, place: int, texts: list[str]) -> list[str]:
        layout, column = self._layout, self._layout.named(place)
        name = layout.heading_at(place).name
        is_status = QUALITY not in layout.chosen and bool(_OF_STATUS.fullmatch(name))
        is_good = {text: _is_good(text, name, texts, is_status) for text in texts}
        unknown = [text for text in texts if is_good[text] is None]
        which = f"name each mark of a good value as --where {layout.option_for(place)}"
        # So many numbers are a measurement of their own, such as a signal's strength.
        is_measured = len(unknown) > _MOST_CODES and None not in map(_code, unknown)
        if unknown and not is_measured and not is_status and len(texts) > 1:
            cause = f"column {column} has {listed(texts)}, which are not all known; {which}"
            raise layout.file.refusal(cause)
        are_codes = len(unknown) > 1 and None not in map(_code, unknown)
        is_about_quality = not is_status or are_codes or any(is_good[t] for t in texts if t)
        is_about_quality |= "" in texts and "flag" in name
        if unknown and not is_measured and is_about_quality:
            layout.file.summary.warn(
                f"rows with {listed(unknown)} in column {column} are taken as measured"
                + f"; if some are not, {which}" * (len(texts) > 1)
            )
        return [text for text in texts if is_good[text] is False]


def _warn_of_other_marks(layout: Layout) -> None:
    """Warn of a column that may mark bad rows, though its heading does not say that it does."""
    for place in layout.others[:100]:
        is_remark = _OF_REMARKS.fullmatch(layout.heading_at(place).name)
        if is_remark and place not in layout.wanted and (bad := _first_bad_remarks(layout, place)):
            layout.file.summary.warn(
                f"rows with {listed(bad)} in column {layout.named(place)} are taken as measured; "
                f"if they are not, pass --column quality={place + 1}"
            )
            continue
        first = {text.lower() for text in layout.sample(place)}
        is_named = _OF_HEALTH.fullmatch(layout.heading_at(place).name)
        is_all_well = "ok" in first or first == {str(_OPC_GOOD[0])}
        if place in layout.wanted or len(first) > _MOST_CODES or not (is_named or is_all_well):
            continue
        if 1 < len(texts := layout.distinct_cells(place)) <= _MOST_CODES:
            layout.file.summary.warn(
                f"column {layout.named(place)} has {listed(texts)}, and all its rows are taken as "
                f"measured; if some are not, pass --column quality={place + 1} and name each mark "
                f"of a good value as --where {layout.option_for(place)}"
            )


def _first_bad_remarks(layout: Layout, place: int) -> list[str]:
    """Free text may differ in every row, so its distinct cells are not gathered."""
    for rows in layout.table.rows(layout.header, {"text": place}):
        texts = rows.filter(GOOD)["text"].drop_nulls().str.strip_chars().unique(maintain_order=True)
        words = texts.str.to_lowercase().str.replace_all(r"[\W_]+", "")
        if len(bad := texts.filter(words.str.contains(f"^({_BAD.pattern})$"))):
            return bad.head(_MOST_CODES).to_list()
    return []


def _is_good(text: str, heading: str, texts: list[str], is_status: bool) -> bool | None:
    """What a mark says, if that is known."""
    word, code = squashed(text), _code(text)
    if text.strip("-") and not word:  # Such as ? or *
        return None
    if _BAD.fullmatch(word) or _GOOD.fullmatch(word):
        return not _BAD.fullmatch(word)
    is_a_truth = heading.endswith(("valid", "good")) or _OF_FAULTS.fullmatch(heading)
    truth = bool(code) if is_a_truth and code in (0, 1) else _TRUTHS.get(word)
    if truth is not None and not is_status:
        return truth != bool(_OF_FAULTS.fullmatch(heading))
    if code in _OPC_GOOD or code in _OPC_BAD:
        return code in _OPC_GOOD if _OPC_GOOD[0] in map(_code, texts[:1000]) else None
    return None


def _code(text: str) -> int | None:
    found = re.fullmatch(r"([0-9]{1,10})(\.0+)?", text)
    return int(found[1]) if found else None
