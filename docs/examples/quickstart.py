"""Estimate Seattle's mean daily high from 100 of its 1,461 days, by three designs."""

import pandas as pd
from vega_datasets import local_data

import pdsyssamp  # noqa: F401  (registers df.syssamp)

weather = local_data.seattle_weather()

samples = {
    "linear": weather.syssamp.linear(n=100, random_state=1),
    "circular": weather.syssamp.circular(100, random_state=1),
    "mrss": weather.syssamp.mrss(99, random_state=1),
}
estimates = {name: sample.syssamp.estimate("temp_max") for name, sample in samples.items()}

table = pd.concat(estimates).droplevel("variable")[["n", "estimate", "se", "ci_low", "ci_high"]]
print("Mean daily high in Seattle, 2012-2015, in degrees Celsius, with 95% intervals")
print(table.assign(true_value=weather["temp_max"].mean()).round(2))
