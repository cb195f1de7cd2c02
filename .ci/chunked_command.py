"""`split --table` of a compressed TIFF, in chunks and with a work folder, must equal the calls in memory."""

import csv
import subprocess
import sys
from pathlib import Path

import numpy as np
import tifffile
from skimage import data

import morpho_xp as mx

coins = data.coins()
tifffile.imwrite("coins.tif", coins, compression="zlib", rowsperstrip=40)
line = "pieces.tif --above 110 --h 3 --table pieces.csv --chunks 128 --work-dir work"
subprocess.run(
    [sys.executable, "-m", "morpho_xp", "split", Path("coins.tif").resolve().as_uri(), *line.split()], check=True
)

labels = mx.split_objects(coins > 110, 3)[0]
assert np.array_equal(tifffile.imread("pieces.tif"), labels)
with open("pieces.csv") as file:
    assert [float(row["area"]) for row in csv.DictReader(file)] == mx.measure(labels)["area"].tolist()
assert not [*Path("work").iterdir(), *Path().glob(".morpho-xp*")], "the job has left files"
print("the command in chunks works")
