"""The day-ahead error on ten real districts, from every midnight of their last six months.

`python -m tests.benchmarks.forecast [DAYS]`. The forecast's settings were chosen on 2021 alone.
"""

import sys
from time import perf_counter
from zoneinfo import ZoneInfo

import numpy as np

from controller.forecast.backtest import backtest
from controller.forecast.forecaster import Forecaster, forecast
from controller.tables.reading import ReadOptions, read_flow
from tests.support.district import DISTRICTS
from tests.support.figures import Figures

ZONE = ZoneInfo("Europe/Rome")
DAYS = 181  # 25 January to 24 July 2022


def main(days):
    if not DISTRICTS.exists():
        print(f"Skipped: {DISTRICTS} is absent.")
        return
    scores, seconds = [], []
    with Figures() as figures:
        for district in range(1, 11):
            began = perf_counter()
            series = read_flow(DISTRICTS, ReadOptions({"flow": f"DMA {district} (L/s)"}, timezone=ZONE.key))
            read, end_s = perf_counter(), series.times[-1] + 3600
            forecast(series.times, series.values, ZONE, end_s, 168)
            seconds.append((read - began, perf_counter() - read))
            (score,) = backtest(Forecaster(series.times, series.values, ZONE, end_s), 24, days).scores
            scores.append((score.error_l_s, score.median_error_l_s, score.in_band_share))
            gain = 100 * (1 - score.error_l_s / score.median_error_l_s)
            figures.show(f"District {district}: error below the eight-week median's", gain, "%")
        error, rule, in_band = np.mean(scores, axis=0)
        figures.show("Day-1 mean absolute error", error, "L/s")
        figures.show("That of the eight-week median", rule, "L/s")
        figures.show("Error below the median's", 100 * (1 - error / rule), "%", at_least=15)
        figures.show("Hours inside the 80 % band", 100 * in_band, "%")
        reading, forecasting = np.max(seconds, axis=0)
        figures.show("Reading the workbook, slowest district", reading, "s")
        figures.show("A week's forecast, slowest district", forecasting, "s", at_most=1)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else DAYS)
