"""Telling implanted contacts from scalp electrodes, where a source calls them all EEG.

The clues are a word such as "ieeg" in the name of the file or stream, a format that only implants
use, and names that count along a lead, as LA1 to LA8 do. Names that count an amplifier's inputs,
such as ch1, E1 or BioSemi's A1 to B32, are no clue. Beside contacts, a name is a scalp site only if
the montage has a cap, which shows by a midline site, or by Fp1 and Fp2.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from itertools import groupby

from onlinebci.errors import listing
from onlinebci.recordings.channels import may_be_contact
from onlinebci.recordings.contacts import LONGEST_SHAFT, contacts
from onlinebci.recordings.naming import electrodes

_FEWEST_CONTACTS = 4  # derived: in a row; the shortest strips have four
_LONGEST_ROW = 7  # derived: in a row; a cap with as many, such as F1 to F8, has Fz too
_BANK = 32  # derived: electrodes to a letter on BioSemi's caps

_SAYS_IMPLANT = {
    "ecog": "ecog",
    "seeg": "seeg",
    "stereoeeg": "seeg",
    "lfp": "dbs",
    "ieeg": "",
    "iceeg": "",
    "intracranial": "",
}
_SAYS_SCALP = re.compile(r"(?i)^sub-.+_eeg\.")  # as BIDS names a file
_MIDLINE = re.compile(r"(fp|af|f|fc|c|cp|p|po|o|i)z")
_DENSE_MIDLINE = {"afz", "fcz", "cpz", "poz"}
_SCALP_SITE = re.compile(
    r"(fp|o|i|a|m|cb|pg|sp)[12]|(c|fc|cp)[1-6]|(f|p|af|po|t|ft|tp)([1-9]|10)|(n|fp|af|f|fc|c|cp|p|po|o|i)z"
    r"|(afp|aff|ffc|fft|fcc|ftt|ccp|ttp|cpp|tpp|ppo|poo|oi)(z|\d\d?h?)"
)
_SITE_WITHIN = re.compile(
    rf"(?i)(?P<before>|.*?[\W_])(?P<site>{_SCALP_SITE.pattern})(?P<after>[\W_].*|)"
)
_CONNECTOR = re.compile(
    r"(?i)(.*[ _-])?(|ch|chn?l?|chan|channel|el|elec|electrode|eeg|exg?|in|inp|input|ai|adc?|sig"
    r"|signal|data|col|var|bip|ref|dc|csc|ext|dif|phys?|ica|[ensvx])"
)
_LEAD_WORD = re.compile(r"(?i)grid|strip|depth|shaft|hipp|amy|insul|cing|temporal|thal|stn|gpi")
_LETTER = re.compile(r"(?i)[a-z]'?")
_GRID = re.compile(r"(?i).*(grid|strip).*|[lr]?gr?")


def is_connector(lead: str) -> bool:
    """Whether names such as ch1 and E17, with this lead, only count an amplifier's inputs."""
    return bool(_CONNECTOR.fullmatch(lead))


def find_implants(
    names: Sequence[str], types: Sequence[str], unsure: Collection[int], clues: Mapping[str, str]
) -> tuple[dict[int, str], str]:
    """The type of each of the `unsure` columns that is implanted, and a sentence that says so.

    Args:
        unsure: The columns that are declared as nothing, or as EEG only by default.
        clues: Texts that may name an implant, such as {"its name": "sub-01_ieeg.edf"}.
    """
    columns = [at for at in sorted(unsure) if types[at] == "eeg" or may_be_contact(names[at])]
    own = _without_cap_affixes([names[at] for at in columns])
    sites = dict(zip(columns, (each.site for each in electrodes(own)), strict=True))
    leads: dict[str | None, dict[int, int]] = {}
    for at, contact in zip(columns, contacts(own), strict=True):
        leads.setdefault(contact and contact.lead, {})[at] = contact.number if contact else 0

    present = set(sites.values())
    has_forehead = {"fp1", "fp2"} <= present and "fp3" not in present
    has_cap = has_forehead or any(map(_MIDLINE.fullmatch, present))
    on_scalp = {at for at in columns if _SCALP_SITE.fullmatch(sites[at])}
    rows = {lead: _longest_row(members.values()) for lead, members in leads.items() if lead}
    evident = [
        lead
        for lead, length in rows.items()
        if length >= _FEWEST_CONTACTS
        and not is_connector(lead)
        and (not on_scalp >= leads[lead].keys() or (length > _LONGEST_ROW and not has_cap))
    ]
    reason, kind = _clue_among(clues)
    if not reason:
        numbers = {
            lead: leads[lead].values() for lead in evident if types[min(leads[lead])] == "eeg"
        }
        if not _are_leads(numbers, has_cap) or any(map(_SAYS_SCALP.search, clues.values())):
            return {}, ""

    if any(map(_LETTER.fullmatch, evident)):  # in such a clinic, E and X are leads as well
        evident += [
            lead
            for lead, length in rows.items()
            if len(lead) == 1 and is_connector(lead) and _FEWEST_CONTACTS <= length < LONGEST_SHAFT
        ]
    if not present & _DENSE_MIDLINE:  # and so the cap has no F1, F2, F3 and F4 of its own
        evident += [lead for lead in rows if _begins_like_a_lead(lead, leads[lead].values())]
    found: dict[int, str] = {}
    for lead, members in leads.items():
        is_row = len(members.keys() - on_scalp) >= _FEWEST_CONTACTS and lead is not None
        if lead not in evident and (
            types[min(members)] != "eeg" or (has_cap and not (is_row and reason))
        ):
            continue
        is_grid = len(members) >= LONGEST_SHAFT or _GRID.fullmatch(lead or "")
        found |= dict.fromkeys(members, kind or ("ecog" if is_grid else "seeg"))
    return found, _sentence(names, found, reason or "their names") if found else ""


def _without_cap_affixes(names: Sequence[str]) -> list[str]:
    """What stands around a midline site, as in S1_Cz or Cz (uV), is taken from the other sites."""
    split = [_SITE_WITHIN.fullmatch(name) for name in names]
    midline = (parts for parts in split if parts and _MIDLINE.fullmatch(parts["site"].lower()))
    affixes = {parts.group("before", "after") for parts in midline}
    return [
        parts["site"] if parts and parts.group("before", "after") in affixes else name
        for name, parts in zip(names, split, strict=True)
    ]


def _begins_like_a_lead(lead: str, numbers: Collection[int]) -> bool:
    count = _LONGEST_ROW if lead.casefold() == "t" else _FEWEST_CONTACTS  # T1 to T6 are sites
    return not is_connector(lead) and set(range(1, count + 1)) <= set(numbers)


def _longest_row(numbers: Collection[int]) -> int:
    """The most that follow each other."""
    places = (number - rank for rank, number in enumerate(sorted(set(numbers))))
    return max(len(list(row)) for _, row in groupby(places))


def _clue_among(clues: Mapping[str, str]) -> tuple[str, str]:
    """The first clue that names an implant, and the type if it tells which."""
    for reason, text in clues.items():
        words = [word for word in re.findall(r"[a-z]+", text.casefold()) if word in _SAYS_IMPLANT]
        if words:
            kinds = {_SAYS_IMPLANT[word] for word in words} - {""}
            return reason, kinds.pop() if len(kinds) == 1 else ""
    return "", ""


def _are_leads(numbers: Mapping[str, Collection[int]], has_cap: bool) -> bool:
    """Whether rows of numbered names are a clinic's abbreviations, and not a cap's or inputs."""
    if any(map(_LEAD_WORD.search, numbers)):
        return True
    rows = {re.sub(r"^\d+-", "", lead).upper() for lead in numbers}  # BioSemi chains caps as 2-A1
    is_banked = all(LONGEST_SHAFT < max(each) <= _BANK for each in numbers.values())
    if rows in ({"A"}, {"C"}) or (is_banked and "A" in rows and max(map(len, rows)) == 1):
        return False
    if rows == {"L", "R"} or rows >= {"L", "R", "Z"}:  # around the ears, or an equidistant cap
        return False
    if has_cap and sum(map(len, numbers.values())) == _FEWEST_CONTACTS:  # inputs for other sensors
        return False
    short = [lead for lead in numbers if len(re.sub(r"[\W_]", "", lead)) <= 6]
    return len(short) > 1 or any(map(str.isupper, short))


def _sentence(names: Sequence[str], found: Mapping[int, str], reason: str) -> str:
    parts = []
    for kind in sorted(set(found.values())):
        members = [names[at] for at in sorted(found) if found[at] == kind]
        parts.append(f"{listing(members, 6)} ({kind})")
    return f"by {reason}, these seem implanted: {'; '.join(parts)}. --type changes that."
