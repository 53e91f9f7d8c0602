import pandas as pd
import pytest

from jaxcoint import InputError
from jaxcoint._files.lists import read_pair_table, read_pairs
from jaxcoint._files.write import write_table

PAIRS = [("=A", "NA"), ("0700", "MACY'S, Inc")]


@pytest.mark.parametrize("name", ["pairs.csv", "pairs.parquet"])
def test_a_screen_s_table_reads_back(tmp_path, name):
    table = pd.DataFrame(PAIRS, columns=["y", "x"], dtype="category").assign(p_value=0.01)
    write_table(table, tmp_path / name)
    assert read_pairs(tmp_path / name, [], None, known_only=False) == PAIRS
    with pytest.raises(InputError, match="names 'NA', which is not a series"):
        read_pairs(tmp_path / name, ["=A"], None)


def test_a_screen_s_verdicts_come_with_its_pairs(save):
    path = save("x,y,beta,q_value,cointegrated / B,A,2,0.01,true / C,A,,,")
    assert read_pair_table(path, [], None).to_dict("list") == {
        "y": ["A", "A"],
        "x": ["B", "C"],
        "cointegrated": ["true", ""],
        "q_value": ["0.01", ""],
    }
