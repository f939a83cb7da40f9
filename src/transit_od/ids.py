"""Ids as people write them, matched to the ids of a feed or of zones."""

import os.path
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

import pandas as pd

from transit_od.errors import InputError

_WHOLE = re.compile(r"0*(\d+)(?:[.,]0+)?")
_Lookup = Callable[[str], tuple[str, ...]]


def match_ids(
    values: Iterable[Any],
    known_ids: Iterable[str],
    *,
    names: Iterable[Any] | None = None,
    codes: Iterable[Any] | None = None,
    aliases: Mapping[str, str] | None = None,
    feeds: Collection[str] = (),
) -> pd.DataFrame:
    """Find what each distinct value can mean.

    A value is tried as an id, as a number that lost or gained zeros, in another letter case, as
    a code, as a name, and as a name less the words that most names end in. The first reading
    that finds anything decides. Codes go before ids if they explain more of the values.

    Parameters
    ----------
    values
        Text; repeats and missing values are ignored.
    names, codes
        One for each known id; may be missing.
    aliases
        Other spellings: a value, and the id, code or name to read in its place.
    feeds
        The names of several feeds. A known id ``NAME:id`` may be written without its name.

    Returns
    -------
    DataFrame
        Indexed by value: ``id`` (missing unless exactly one fits), ``candidates`` (a tuple of all
        that fit) and ``how`` (id, number, letter case, code, name, alias; empty if none fits).
    """
    distinct = [str(value) for value in pd.Series(values).dropna().unique()]
    known = list(known_ids)
    spelled = {_loose(value): meant for value, meant in (aliases or {}).items()}
    meant = [spelled.get(_loose(value), value) if spelled else value for value in distinct]
    readings = _readings(meant, known, names, codes, feeds)
    rows = []
    for value, text in zip(distinct, meant, strict=True):
        found = ((how, fits) for how, lookup in readings if (fits := lookup(text)))
        how, fits = next(found, ("", ()))
        how = "alias" if fits and text != value else how
        rows.append((fits[0] if len(fits) == 1 else None, fits, how))
    index = pd.Index(distinct, name="value", dtype=object)
    return pd.DataFrame(rows, index=index, columns=["id", "candidates", "how"], dtype=object)


def among(ids: pd.Series, others: Collection[str]) -> pd.Series:
    """Return ``ids.isin(others)``, which pandas is slow at for thousands of ``others``."""
    found = pd.Index(others).unique().get_indexer(ids) >= 0
    return pd.Series(found, ids.index) & ids.notna()


def refuse_shared(
    matches: pd.DataFrame, feeds: Collection[str], name: str, remedy: str = ""
) -> None:
    """Refuse an id that is written without the name of its feed, if several feeds have it."""
    bare = matches[matches["how"].isin(["id", "number", "letter case"]) & matches["id"].isna()]
    for value, candidates in bare["candidates"].items() if feeds else ():
        if len({candidate.partition(":")[0] for candidate in candidates}) > 1:
            raise InputError(
                f"{name}: {value!r} is in several feeds, and could be {some(candidates)}. Write "
                f"such ids with the name of their feed{remedy}."
            )


def describe_matches(matches: pd.DataFrame) -> str:
    """Say which values were matched by more than their id; empty if none was."""
    inexact = matches[matches["id"].notna() & (matches["how"] != "id")]
    return "; ".join(
        f"{len(group):,} by {how} ({group.index[0]!r} is {group['id'].iloc[0]!r})"
        for how, group in inexact.groupby("how")
    )


def plain_id(text: str) -> str:
    """Return a label without what saving it may change: letter case, spaces and zeros."""
    return _number(_loose(text))


def some(values: Iterable[Any], limit: int = 5) -> str:
    """List the first few distinct values for a message."""
    distinct = list(dict.fromkeys(str(value) for value in values))
    more = f" and {len(distinct) - limit:,} more" if len(distinct) > limit else ""
    return ", ".join(repr(value[:60]) for value in distinct[:limit]) + more


def _readings(
    values: list[str],
    known: list[str],
    names: Iterable[Any] | None,
    codes: Iterable[Any] | None,
    feeds: Collection[str],
) -> list[tuple[str, _Lookup]]:
    readings = [("id", _lookup(known, known, str))]
    if set(values) <= set(known):
        return readings
    spellings = [known, [text.partition(":")[2] for text in known]] if feeds else [known]
    keys: dict[str, Callable[[str], str]] = {"id": str, "number": _number, "letter case": _loose}
    readings = [(how, _lookup(known, ids, key)) for how, key in keys.items() for ids in spellings]
    if codes is not None:
        by_code = _lookup(known, codes, plain_id)
        as_codes = sum(bool(by_code(value)) for value in values)
        as_ids = sum(any(lookup(value) for _, lookup in readings) for value in values)
        readings.insert(0 if as_codes > as_ids else len(readings), ("code", by_code))
    if names is not None:
        labels = list(names)
        suffix = _shared_suffix([words(name) for name in labels if isinstance(name, str)])
        readings += [
            ("name", _lookup(known, labels, _loose)),
            ("name", _lookup(known, labels, lambda name: words(name).removesuffix(suffix))),
        ]
    return readings


def _lookup(known: list[str], labels: Iterable[Any], key: Callable[[str], str]) -> _Lookup:
    index: dict[str, dict[str, None]] = defaultdict(dict)
    for identifier, label in zip(known, labels, strict=True):
        if isinstance(label, str) and (text := key(label)):
            index[text][identifier] = None
    return lambda value: tuple(index.get(key(value), ()))


def _number(text: str) -> str:
    whole = _WHOLE.fullmatch(text.strip())
    return whole[1] if whole else text


def _loose(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def words(name: str) -> str:
    """Return a name in lower case, without accents and punctuation."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    return " ".join(re.findall(r"\w+", re.sub("[\u0300-\u036f]", "", letters)))


def _shared_suffix(names: list[str]) -> str:
    """Return the words, such as " station", in which more than half of the names end."""
    distinct = set(names)
    endings = Counter(name[name.rfind(" ") :] for name in distinct if " " in name)
    for ending, count in endings.most_common(1):
        if count > max(len(distinct) / 2, 1):
            backward = [name[::-1] for name in distinct if name.endswith(ending)]
            shared = os.path.commonprefix(backward)[::-1]  # noqa: RUF071 (these are not paths)
            return shared[shared.index(" ") :]
    return ""
