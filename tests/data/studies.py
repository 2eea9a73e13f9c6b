"""Small tables that several tests share."""

import pandas as pd

import ilmkit as ilm

SURVEYS = "x,y,time,result 0,0,1,1 0,0,2,1 1,0,1,0 1.0,0,2,0 1,0,3,1 2,0,1,0 2,0,2,0 2,0,3,0 3,0,1,0 3,0,3,"


def table(text):
    header, *rows = (line.split(",") for line in text.split())
    return pd.DataFrame(rows, columns=header)


def read(study, **changes):
    people, options = study
    return ilm.Outbreak.from_frame(people, **options | changes)
