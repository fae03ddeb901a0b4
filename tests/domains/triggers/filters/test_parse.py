import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from oxagen.domains.triggers.filters import MAX_FILTER_BYTES, explain, matches, parse
from oxagen.domains.triggers.filters.clause import OPERATOR_NAMES
from oxagen.infra.errors import Invalid

EITHER = {"$or": [{"x": 1}, {"y": 1}]}


@pytest.mark.parametrize(
    ("written", "field", "advice"),
    [
        ([], "filter", "an object"),
        ({"a": []}, "filter.a", "list the values"),
        ({"a": {}}, "filter.a", "name a field"),
        ({"a": [[1]]}, "filter.a", "list that element alone"),
        ({"a": {"b": [{"prefx": "x"}]}}, "filter.a.b", "did you mean 'prefix'"),
        ({"a": [{"exactly": "a"}]}, "filter.a", "use one of anything-but"),
        ({"a": [{"prefix": "x", "suffix": "y"}]}, "filter.a", "an object of its own"),
        ({"a": [{"prefix": 1}]}, "filter.a", "takes a string"),
        ({"a": [{"exists": 1}]}, "filter.a", "true or false"),
        ({"a": [{"numeric": [">", True]}]}, "filter.a", "and a number"),
        ({"a": [{"numeric": ["<", 5, ">", 0]}]}, "filter.a", "bottom first"),
        ({"a": [{"numeric": [">", 5, "<", 5]}]}, "filter.a", "less than its top"),
        ({"a": [{"cidr": "10.0.0.1"}]}, "filter.a", "prefix length"),
        ({"a": [{"wildcard": "a**"}]}, "filter.a", "two stars"),
        ({"a": [{"wildcard": "a\\"}]}, "filter.a", "backslash"),
        ({"a": [{"anything-but": ["a", 1]}]}, "filter.a", "a list of strings or a list of numbers"),
        ({"a": [{"anything-but": []}]}, "filter.a", "a list of strings"),
        ({"a": [{"anything-but": {"numeric": [">", 1]}}]}, "filter.a", "exactly one of prefix"),
        ({"a": [{"anything-but": {"prefix": ""}}]}, "filter.a", "give some text"),
        ({"a": {"prefix": "x"}}, "filter.a.prefix", 'as in "a": [{"prefix"'),
        ({"a": {"numeric": [">", 1]}}, "filter.a.numeric", "goes in a list"),
        ({"a": {"$gt": 1}}, "filter.a.$gt", '"numeric"'),
        ({"a.b": 1, "a": {"b": 2}}, "filter.a.b", "given twice"),
        ({"$or": [{"a": 1}, {"prefix": "x"}]}, "filter.$or[1]", "not operators"),
        ({"$or": [{"a": 1}]}, "filter.$or", "two or more"),
        ({"$or": [{"a": 1}, {"b": []}]}, "filter.$or[1].b", "list the values"),
        ({"a" + ".a" * 32: 1}, "filter.a" + ".a" * 32, "at most 32"),
        ({"a" * 513: 1}, "filter." + "a" * 513, "512 characters"),
        ({"a": "é" * (MAX_FILTER_BYTES // 2)}, "filter", "the limit is 16,384"),
        ({f"k{n}": EITHER for n in range(60)}, "filter.k9", "1,000 combinations"),
    ],
)
def test_a_bad_filter_is_refused_with_its_path_and_advice(written, field, advice):
    with pytest.raises(Invalid) as refusal:
        parse(written)
    assert refusal.value.field == field
    assert advice in refusal.value.message


@pytest.mark.parametrize("written", [{"a": {"prefix": ["Dr"]}}, {"a.prefix": "Dr"}])
def test_a_field_may_share_an_operators_name(written):
    assert matches(parse(written), {"a": {"prefix": "Dr"}})


words = st.sampled_from([*OPERATOR_NAMES, "$or", "a", "a.b", "", ".", ">", "<", "=", "*", "::/0"])
anything = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | words,
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(words, inner, max_size=2),
)
objects = st.dictionaries(words, anything, max_size=2)


@given(objects, objects)
def test_any_json_is_either_refused_or_can_judge_any_event(written, event):
    with contextlib.suppress(Invalid):
        assert explain(parse(written), event).reason
