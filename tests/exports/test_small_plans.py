"""Cases small enough to work out by hand."""

import numpy as np
import pytest

from islplan.exports.dtn import ContactPlan, TimeBase, hdtn_text, ion_text
from islplan.exports.files import write_whole
from islplan.exports.links import Links, plan_links, rows
from islplan.exports.loads import file_names
from islplan.exports.numbering import node_numbers, read_numbers
from islplan.inputs.errors import InputError
from islplan.messages.plans import PlanPart, PlanSuperframe


def state(start_s, partners, satellites):
    """Return two superframes of two 3 s slots."""
    superframes = (PlanSuperframe(repeat=2, partners=partners),)
    return PlanPart.model_construct(
        start=start_s, slot_s=3, satellites=satellites, nodes=(), superframes=superframes
    )


def contact_plan(start_s, spans_s, light_times_s, names=("A", "B")):
    starts_s, ends_s = start_s + np.array(spans_s).T
    links = Links(starts_s, ends_s, np.zeros(len(spans_s), int), np.ones(len(spans_s), int))
    return ContactPlan(start_s, names, np.array([17, 3]), links, np.array(light_times_s), 50_000)


def test_a_link_runs_on_into_a_window_with_other_satellites_but_not_over_a_gap():
    parts = [
        state(0, [[1, 1], [0, 0]], "AB"),
        state(12, [[-1, 1], [2, 0], [1, -1]], "CBA"),
        state(36, [[1, 1], [0, 0]], "BC"),
    ]
    links = plan_links(parts, "ABC")
    assert list(rows(links.start_s, links.end_s, links.a, links.b)) == [
        (0, 15, 0, 1), (15, 18, 1, 2), (18, 21, 0, 1), (21, 24, 1, 2), (36, 48, 1, 2),
    ]  # fmt: skip


def test_an_idle_plan_has_no_links():
    assert not plan_links([state(0, [[-1, -1], [-1, -1]], "AB")], "AB")


def test_an_ion_range_ends_where_the_light_time_changes():
    plan = contact_plan(1_640_995_200, [(0, 3), (9, 12), (30, 36)], [0, 0, 1])
    lines = "".join(ion_text(plan)).splitlines()
    assert lines[3:6] == [
        "@ 2022/01/01-00:00:00",
        "a contact +0 +3 3 17 6250",
        "a contact +0 +3 17 3 6250",
    ]
    assert lines[-2:] == ["a range +0 +12 3 17 0", "a range +30 +36 3 17 1"]


def test_the_longest_name_fits_an_ion_line():
    text = "".join(ion_text(contact_plan(0, [(0, 3)], [0], names=("🛰" * 64, "B"))))
    assert max(map(len, text.encode().splitlines())) < 256


def test_times_past_2038_are_refused_unless_relative_and_the_old_file_stays(tmp_path):
    plan = contact_plan(2**31 - 3, [(0, 3)], [0])
    (tmp_path / "plan").write_text("old")
    for text in ion_text(plan), hdtn_text(plan, TimeBase.UNIX):
        with pytest.raises(InputError, match="after 2038-01-19T03:14:07Z"):
            write_whole(tmp_path / "plan", map(str.encode, text))
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
    assert '"endTime": 3' in "".join(hdtn_text(plan, TimeBase.RELATIVE))


def test_default_node_numbers_never_change_between_releases():
    assert node_numbers(["B", "A", "036287", "L4", "2"], 2, {}) == [
        1,
        2,
        36287,
        1460998151,
        1207262446,
    ]


def test_two_nodes_cannot_share_a_number():
    with pytest.raises(InputError, match="'A' and 'B' would both be node 2"):
        node_numbers(["A", "B"], 2, {"A": 2})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("A,1\n", "heading row node,number"),
        ("node,number\nA,0\n", "line 2: '0' is not a node number"),
        ("node,number\nA,2147483648\n", "from 1 to 2147483647"),
        ("node;number\nA;1.000\n", "'1.000' is not a node number"),
        ("node,number\nA,1.23E+09\n", "line 2: '1.23E.09' may have been rounded"),
        ("node,number\nA,1.010E+02\nA,2\n", "line 3: 'A' already has 101"),
        ("node,number\nA,\n", "'' is not a node number"),
        ("node,number\n,4\n", "names no node"),
        ("node,number\nA,1\nA,2\n", "line 3: 'A' already has 1"),
    ],
)
def test_a_bad_numbers_file_is_refused_with_the_cause(text, cause, tmp_path):
    (tmp_path / "numbers.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_numbers(tmp_path / "numbers.csv", find=str)


def test_file_names_are_safe_on_any_disk():
    names = file_names(["M01", "m01", "nul", "-rf", ".."])
    assert names[:4] == ["M01.bin", "_m01.bin", "_nul.bin", "_-rf.bin"]
    assert names[4].count(".") == 1
