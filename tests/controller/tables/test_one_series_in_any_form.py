"""One true series in random combinations of forms: it is read back, at most after the options that are asked for."""

from random import Random

import numpy as np
import pytest

from controller.tables.cells.notation import OptionNeededError, ReadOptions
from controller.tables.reading import read_series
from tests.support.exports import ZONE, random_export


def read_back(path, export):
    options, asked = ReadOptions(), []
    while True:
        try:
            return read_series(path, "flow", options, ZONE), asked
        except OptionNeededError as doubt:
            if doubt.option in asked or doubt.option not in export.answers:
                raise
            assert f"--{doubt.option}" in str(doubt).replace("--flow-unit", "--unit")
            asked.append(doubt.option)
            options = export.settled(options, doubt.option)


@pytest.mark.parametrize(
    "seeds", [range(250), pytest.param(range(250, 5000), marks=pytest.mark.sweep)], ids=["some", "many"]
)
def test_it_is_read_back_exactly(tmp_path, seeds):
    path, unaided = tmp_path / "export.csv", 0
    for seed in seeds:
        export = random_export(Random(seed))
        path.write_bytes(export.data)
        try:
            series, asked = read_back(path, export)
            count = len(export.times_s)  # a total has one more reading, which ends the last step
            assert series.times[:count].tolist() == export.times_s
            np.testing.assert_allclose(series.values[:count], export.flows_l_s, rtol=1e-6)
            assert np.isnan(series.values[count:]).all()
        except Exception as error:
            error.add_note(f"seed {seed}: {export.forms}")
            raise
        unaided += not asked
    assert unaided > len(seeds) / 2
