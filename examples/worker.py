#!/usr/bin/env python3
"""A worker that learns to rank. Its loss, which nagrad lacks, is the mean of log(1 + e^(q - p))
over all pairs of a positive row's score p and a negative row's score q.

Usage: examples/worker.py ADDRESS LIBSVM_FILE        It needs grpcio-tools and numpy.
"""

import itertools
import sys
import uuid
from pathlib import Path

import grpc
import numpy as np

sys.path.append(str(Path(__file__).resolve().parent.parent / "proto/nagrad/v1"))
messages, services = grpc.protos_and_services("parameter_server.proto")
BATCH = 32

address, path = sys.argv[1:]
lines = [line.replace(":", " ").split() for line in Path(path).read_text().splitlines()]
rows = [(float(line[0]) > 0, np.array(line[1:], float).reshape(-1, 2)) for line in lines]
sides = [[row for label, row in rows if label == side] for side in (True, False)]

channel = grpc.insecure_channel(address, [("grpc.max_reconnect_backoff_ms", 1000)])
server, patiently = services.ParameterServerStub(channel), {"wait_for_ready": True, "timeout": 60}
name, random = uuid.uuid4().hex, np.random.default_rng()
for sequence in itertools.count(1):
    batch = [side[i] for side in sides for i in random.integers(len(side), size=BATCH)]
    row_of = np.repeat(np.arange(2 * BATCH), [len(row) for row in batch])
    ids, values = np.concatenate(batch).T
    keys = ids.astype(int).tolist()  # Many come twice, and the server adds their gradients up.
    try:
        point = server.Pull(messages.PullRequest(keys=keys), **patiently)
        scores = np.bincount(row_of, values * np.array(point.values), 2 * BATCH)
        slopes = (1 + np.tanh((scores[BATCH:] - scores[:BATCH, None]) / 2)) / (2 * BATCH**2)
        gradient = values * np.append(-slopes.sum(axis=1), slopes.sum(axis=0))[row_of]
        push = messages.PushRequest(
            keys=keys, gradient=gradient.tolist(), step=point.step, worker=name, sequence=sequence
        )
        if point.done or server.Push(push, **patiently).done:
            break
    except grpc.RpcError as error:
        # If the server is gone, or has come back at an earlier step, the next pull finds it.
        restarted = "nagrad-step" in dict(error.trailing_metadata() or ())
        if error.code() != grpc.StatusCode.UNAVAILABLE and not restarted:
            sys.exit(f"{error.code().name}: {error.details()}")
