"""Each release's objects still open, and its calls and commands still work."""

import json
import pickle

import pytest

from . import record

RELEASES = sorted(path.parent for path in record.HERE.glob("*/signatures.json"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


# Defaults that 0.3.0 changed on purpose. CHANGELOG.md has their upgrade steps, and test_upgrades.py tries those.
CHANGED = {
    **dict.fromkeys(("remove_small_regions", "keep_largest_regions", "clear_border_regions"), ("connectivity",)),
    "watershed": ("method", "reach", "--method", "--reach"),
    "split_objects": ("reach",),
    "clean": ("--connectivity",),
}


def unannounced(release, name, faults):
    excused = CHANGED.get(name, ()) if release.name in ("cd40590", "bb25e02", "0.2.0") else ()
    return [fault for fault in faults if fault.split()[0] not in excused]


def recorded(release, name):
    return json.loads((release / f"{name}.json").read_text())


def broken_calls(old, new):
    """Why a call that fits the `old` parameters might not fit the `new` ones, or mean something else."""
    if old is None or new is None:
        return [] if old == new else ["a property and a method changed places"]
    positional = [each for each in old if each["kind"] != "KEYWORD_ONLY"]
    faults = [] if new[: len(positional)] == positional else ["the positional parameters changed"]
    faults += [f"{each['name']} changed or went" for each in old if each not in new]
    return faults + [f"{each['name']} is new and required" for each in new if each not in old and not each["default"]]


def broken_commands(old, new):
    def arguments(parameters):
        return [{**each, "name": None} for each in parameters if not each["spellings"]]

    faults = [] if arguments(new)[: len(arguments(old))] == arguments(old) else ["the arguments changed"]
    options = {spelling: each for each in new for spelling in each["spellings"]}
    for before in old:
        for spelling in before["spellings"]:
            now = options.get(spelling)
            if now is None or any(now[key] != before[key] for key in ("required", "default", "takes a value")):
                faults.append(f"{spelling} changed or went")
            elif now["choices"] and not set(now["choices"]) >= set(before["choices"] or [None]):
                faults.append(f"{spelling} lost a choice")
    if sum(each["required"] for each in new) > sum(each["required"] for each in old):
        faults.append("something new is required")
    return faults


def test_each_release_is_recorded():
    assert {"cd40590", "bb25e02", "0.2.0", "0.3.0"} <= {folder.name for folder in RELEASES}


@each_release
def test_stored_objects_open_whole(release):
    for name, expected in recorded(release, "contents").items():
        stored = pickle.loads((release / f"{name}.pickle").read_bytes())
        assert record.contents(stored, name) == expected, name
        assert record.contents(pickle.loads(pickle.dumps(stored)), name) == expected, f"{name}, stored again"


@each_release
def test_signatures_only_gain_optional_parameters(release):
    now = record.signatures()
    for name, parameters in recorded(release, "signatures").items():
        assert not unannounced(release, name, broken_calls(parameters, now[name])), name


@each_release
def test_commands_only_gain_optional_flags(release):
    now = record.flags()
    for name, parameters in recorded(release, "flags").items():
        assert not unannounced(release, name, broken_commands(parameters, now[name])), name


def test_the_checks_tell_a_break_from_an_addition():
    image, threshold, *keywords = old = record.signatures()["area_opening"]
    extra = {"name": "extra", "kind": "KEYWORD_ONLY", "default": "None"}
    assert not broken_calls(old, [*old, extra])
    for new in (
        [threshold, image, *keywords],
        old[:-1],
        [*old[:-1], old[-1] | {"default": "1"}],
        [*old, extra | {"default": None}],
    ):
        assert broken_calls(old, new)

    old = record.flags()["thinning"]
    rule = next(each for each in old if each["name"] == "rule")
    rest, extra = [each for each in old if each is not rule], rule | {"spellings": ["--extra"]}
    assert not broken_commands(old, [*rest, extra, rule | {"choices": [*rule["choices"], "new"]}])
    for new in (
        rest,
        old[1:],
        [*rest, rule | {"default": "max"}],
        [*rest, rule | {"choices": ["direct"]}],
        [*old, extra | {"required": True}],
    ):
        assert broken_commands(old, new)
