import copy
import json
import pickle

import pytest

from jaxcoint._base.messages import Note, codes, on_command_line, option


@pytest.mark.parametrize("again", [copy.deepcopy, lambda note: pickle.loads(pickle.dumps(note))])
def test_a_note_is_a_string_that_keeps_its_code(again):
    note = again(Note("'A' is stale.", "stale", ["A"]))
    assert (note, note.subjects, codes([note])) == ("'A' is stale.", ("A",), ["stale"])
    assert json.dumps(note) == "\"'A' is stale.\""


def test_an_option_is_named_as_its_user_writes_it():
    given = [("p_start",), ("trend", "ct"), ("lags", 0), ("skip_bad", True)]
    with on_command_line():
        flags = [option(*parts) for parts in given]
    assert flags == ["--p-start", "--trend ct", "--lags 0", "--skip-bad"]
    assert [option(*parts) for parts in given] == [
        "p_start",
        "trend='ct'",
        "lags=0",
        "skip_bad=True",
    ]
