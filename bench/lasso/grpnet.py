"""Fits L1 logistic regression to the arrays in a folder with adelie, and prints the fit's seconds.

adelie needs an older NumPy than the other peers, and so has a Python environment of its own.
"""

import os
import sys
import time

import adelie
import numpy as np
from scipy.sparse import csc_matrix

os.chdir(sys.argv[1])
tolerance = float(sys.argv[2])
y, starts = np.fromfile("y"), np.fromfile("starts", np.int32)
entries = np.fromfile("values"), np.fromfile("rows", np.int32), starts
x = csc_matrix(entries, shape=(len(y), len(starts) - 1))
path = np.fromfile("path")
start = time.perf_counter()
state = adelie.grpnet(
    adelie.matrix.sparse(x),
    adelie.glm.binomial(y),
    lmda_path=path,
    intercept=False,
    tol=tolerance,
    irls_tol=tolerance,
    early_exit=False,
    progress_bar=False,
)
print(time.perf_counter() - start)
state.betas[-1].toarray().tofile("weights")
