import pytest

from oxagen.domains.triggers.filters import FilterIndex, explain, matches, parse
from oxagen.domains.triggers.filters.fields import leaves

ABSENT = {"exists": False}
DOTLESS_I = "\N{LATIN SMALL LETTER DOTLESS I}"


def passes(written, event):
    """Also checks that all three ways of asking agree."""
    filter, index = parse(written), FilterIndex()
    index.add("only", filter)
    answer = matches(filter, event)
    assert explain(filter, event).matched is answer
    assert index.match(event) == ({"only"} if answer else set())
    return answer


@pytest.mark.parametrize(
    ("alternative", "accepted", "refused"),
    [
        (1, [1, 1.0, [0, 1], [[1]]], [True, "1", None, [], {"x": 1}]),
        (True, [True], [1, 1.0, "true"]),
        (0, [0, -0.0], [False, None, ""]),
        (None, [None, [None]], [False, 0, "", "null", [], {}]),
        (2**63 + 1, [2**63 + 1], [2**63, float(2**63)]),
        ({"prefix": "ab"}, ["ab", "abc"], ["a", "Abc", "cab", None]),
        ({"prefix": "1"}, ["12"], [12]),
        ({"prefix": ""}, ["", "x"], [1, None]),
        ({"prefix": {"equals-ignore-case": "éV"}}, ["Évent"], ["event"]),
        ({"suffix": ".md"}, [".md", "a.md"], ["md", "a.MD"]),
        ({"suffix": ""}, ["", "x"], [1]),
        ({"suffix": {"equals-ignore-case": ".Md"}}, ["a.mD"], ["a.mdx"]),
        ({"equals-ignore-case": "Straße"}, ["STRASSE", "straße"], ["straßen", 1]),
        ({"equals-ignore-case": "STRASSE"}, ["straße"], ["strase"]),
        ({"equals-ignore-case": DOTLESS_I}, [DOTLESS_I], ["I", "i"]),
        ({"wildcard": "a*b*c"}, ["abc", "a\nb-c", "abcbc"], ["acb", "abcd", "ac"]),
        ({"wildcard": "ab*ba"}, ["abba"], ["aba"]),
        ({"wildcard": "*needle*"}, ["needle", "a needle here"], ["needl"]),
        ({"wildcard": "*"}, ["", "x"], [1, None]),
        ({"wildcard": r"a\*\\*"}, ["a*\\", "a*\\z"], ["ab\\"]),
        ({"wildcard": "a.?"}, ["a.?"], ["abc"]),
        ({"anything-but": "x"}, ["y", None, 1, False, ["x", "y"]], ["x", ["x"], [], {"a": 1}]),
        ({"anything-but": [1, 2]}, [3, "1", True, None], [1, 2.0]),
        ({"anything-but": {"prefix": ["a", "b"]}}, ["c", 1, None], ["ax", "b"]),
        ({"anything-but": {"suffix": "z"}}, ["za"], ["az"]),
        ({"anything-but": {"equals-ignore-case": ["A", "b"]}}, ["c"], ["a", "B"]),
        ({"anything-but": {"wildcard": "*/lib/*"}}, ["/usr/bin/x", 5], ["/usr/lib/x"]),
        ({"numeric": ["=", 1]}, [1, 1.0], [True, "1", 2]),
        ({"numeric": [">", 0]}, [1e-300, 10**400], [0, True, "1", -(10**400)]),
        ({"numeric": ["<=", -1.5]}, [-1.5, -2], [-1, None]),
        ({"numeric": [">", 0, "<=", 5]}, [0.1, 5], [0, 5.000001, 10**400]),
        ({"cidr": "10.0.0.9/24"}, ["10.0.0.0", "10.0.0.255"], ["10.0.1.0", "::1", "10.0.0", 167772161]),
        ({"cidr": "10.0.0.0/255.255.255.0"}, ["10.0.0.255"], ["10.0.1.0"]),
        ({"cidr": "2001:db8::/32"}, ["2001:DB8::1"], ["2001:db9::1", "10.0.0.1"]),
        ({"exists": True}, [None, "", False, [1]], [{}, {"a": 1}, [], [{"a": 1}]]),
        (ABSENT, [{}, {"a": 1}, [], [{"a": 1}]], [None, "", [1]]),
    ],
)
def test_an_alternative_accepts_exactly_its_values(alternative, accepted, refused):
    written = {"field": [alternative]}
    assert [value for value in accepted if not passes(written, {"field": value})] == []
    assert [value for value in refused if passes(written, {"field": value})] == []
    assert passes(written, {}) is (alternative is ABSENT)


def test_the_empty_filter_matches_everything():
    assert passes({}, {})
    assert passes({}, {"type": "deal"})


@pytest.mark.parametrize("written", [{"a.b.c": 1}, {"a": {"b.c": [1]}}, {"a": {"b": {"c": 1}}}])
@pytest.mark.parametrize("event", [{"a.b.c": 1}, {"a.b": {"c": 1}}, {"a": {"b": [{"c": 1}]}, "a.b.d": 2}])
def test_dots_and_nesting_mean_the_same_in_filters_and_events(written, event):
    assert passes(written, event)


def test_an_event_can_describe_one_object_in_both_ways():
    assert passes({"a": {"b": 1, "c": 2}}, {"a": {"b": 1}, "a.c": 2})


def test_a_dotted_key_beside_an_array_is_one_more_element():
    event = {"a": [{"b": 1}], "a.c": 2}
    assert passes({"a.c": 2}, event)
    assert not passes({"a.b": 1, "a.c": 2}, event)


@pytest.mark.parametrize(
    "written",
    [
        {"lines": {"sku": "A", "count": 2}},
        {"lines.sku": "A", "lines.count": 2},
        {"lines.sku": "A", "$or": [{"lines.count": 2}, {"other": 1}]},
    ],
)
def test_fields_under_one_array_must_hold_in_one_element(written):
    assert passes(written, {"lines": [{"sku": "B"}, [{"sku": "A", "count": 2}]]})
    assert not passes(written, {"lines": [{"sku": "A", "count": 1}, {"sku": "B", "count": 2}]})


def test_absence_is_judged_in_the_element_that_other_clauses_chose():
    event = {"lines": [{"sku": "A"}, {"sku": "B", "discount": 5}]}
    assert passes({"lines": {"sku": "A", "discount": [ABSENT]}}, event)
    assert not passes({"lines": {"sku": "B", "discount": [ABSENT]}}, event)
    assert not passes({"lines.discount": [ABSENT]}, event)


def test_or_nests_and_combines_with_its_siblings():
    written = {"type": "deal", "$or": [{"a": 1}, {"b": 1, "p": {"$or": [{"c": 1}, {"d": 1}]}}]}
    assert passes(written, {"type": "deal", "a": 1})
    assert passes(written, {"type": "deal", "b": 1, "p": {"d": 1}})
    assert not passes(written, {"type": "deal", "b": 1})
    assert not passes(written, {"a": 1})


def test_a_wildcard_that_would_make_a_regex_backtrack_for_ever_is_answered():
    assert not passes({"text": [{"wildcard": "*a" * 2000 + "*b*"}]}, {"text": "a" * 1_000_000})


@pytest.mark.parametrize("value", ["needle", "hay"])
def test_the_clause_beside_an_or_searches_a_text_once_for_all_combinations(value):
    searches = []

    class Text(str):
        def find(self, *arguments):
            searches.append(arguments)
            return super().find(*arguments)

    either = {f"k{n}": {"$or": [{"x": 1}, {"y": 1}]} for n in range(8)}
    event = {"text": Text(value), **{name: {"y": 1} for name in either}}
    assert passes({"text": [{"wildcard": "*needle*"}], **either}, event) is (value == "needle")
    assert 0 < len(searches) <= 4


@pytest.mark.parametrize(
    ("alternative", "value", "matched"),
    [
        (1e23, 10**23, True),
        (1e23, int(1e23), False),
        (10**23, 1e23, True),
        ({"numeric": ["<=", 1e23]}, 10**23, True),
        ({"anything-but": [1e23]}, 10**23, False),
    ],
)
def test_a_large_number_means_what_was_written_rather_than_the_nearest_float(alternative, value, matched):
    assert explain(parse({"a": [alternative]}), {"a": value}).matched is matched


def test_a_key_with_thousands_of_dots_breaks_nothing():
    assert passes({"a": 1}, {"a": 1, "." * 5000: 1, "." * 5001: {"b": [{"c": 1}]}})


def test_only_paths_that_a_filter_could_name_are_collected():
    assert passes({"k" * 510 + ".a": 1}, {"k" * 510: {"a": 1}})
    assert leaves({"a": 1, "k" * 100_000: {"x": 1, "y": 2}}) == {"a": [1]}


def test_a_failure_names_the_clause_with_expected_and_actual_values():
    verdict = explain(
        parse({"type": "deal", "properties.stage": "won"}), {"type": "deal", "properties.stage": 3}
    )
    assert verdict.reason == 'properties.stage: expected "won", found 3'
    assert [c.model_dump() for c in verdict.failed_clauses] == [
        {"path": "properties.stage", "expected": ["won"], "actual": [3]}
    ]


def test_a_failure_across_array_elements_names_only_the_clauses_involved():
    filter = parse({"type": "order", "p": {"total": 3, "lines": {"sku": "A", "count": 2}}})
    verdict = explain(filter, {"type": "order", "p": {"total": 3, "lines": [{"sku": "A"}, {"count": 2}]}})
    assert verdict.reason.startswith("No single array element")
    assert [clause.path for clause in verdict.failed_clauses] == ["p.lines.sku", "p.lines.count"]


def test_a_failed_or_shows_its_closest_alternative():
    verdict = explain(parse({"$or": [{"a": 1, "b": 1}, {"c": 1, "d": 1}]}), {"c": 1})
    assert verdict.reason.endswith("d: expected 1, found no value")
