"""Record R's answers in survey.json, so that the tests need no R.

Run, with R and its packages survey, sampling and jsonlite: python -m tests.reference.record
"""

import subprocess
import tempfile
from pathlib import Path

import pandas as pd
from vega_datasets import local_data

import pdsyssamp  # noqa: F401

HERE = Path(__file__).parent


def weather():
    """Seattle's daily weather, with the wind blanked on some days."""
    frame = local_data.seattle_weather()
    frame["year"] = frame["date"].dt.year
    frame["gust"] = frame["wind"].where(frame["date"].dt.day % 6 != 0)
    frame["stratum_size"] = frame.groupby("year")["year"].transform("size")
    return frame.assign(size=(frame["precipitation"] + 0.5) ** 2)


def stratified():
    sizes = {2012: 70, 2013: 45, 2014: 20, 2015: 60}
    return weather().syssamp.linear(n=sizes, by="year", random_state=11)


def plain():
    return weather().syssamp.linear(n=75, random_state=11)


def main():
    with tempfile.TemporaryDirectory() as folder:
        weather().to_csv(f"{folder}/frame.csv")
        stratified().to_csv(f"{folder}/stratified.csv")
        pd.concat([plain(), plain().syssamp.replicate_weights()], axis=1).to_csv(
            f"{folder}/plain.csv"
        )
        subprocess.run(["Rscript", HERE / "survey.R", folder, HERE / "survey.json"], check=True)


if __name__ == "__main__":
    main()
