import pandas as pd
import pytest

from jaxcoint import InputError
from jaxcoint._files.lists import read_pairs
from jaxcoint._files.write import write_table

PAIRS = [("=A", "NA"), ("0700", "MACY'S, Inc")]


@pytest.mark.parametrize("name", ["pairs.csv", "pairs.parquet"])
def test_a_screen_s_table_reads_back(tmp_path, name):
    table = pd.DataFrame(PAIRS, columns=["y", "x"], dtype="category").assign(p_value=0.01)
    write_table(table, tmp_path / name)
    assert read_pairs(tmp_path / name, [], None, known_only=False) == PAIRS
    with pytest.raises(InputError, match="names 'NA', which is not a series"):
        read_pairs(tmp_path / name, ["=A"], None)
