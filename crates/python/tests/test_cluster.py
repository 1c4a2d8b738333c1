"""A real gRPC cluster inside the test's process."""

import logging
import socket

import grpc
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import nagrad
from nagrad import PeerLostError, RunError, RunWarning, Server, Shard, Worker

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
ENDLESS = {"method": "sgd", "l2": 1e-3, "epochs": 1e9}


def test_two_workers_train_in_a_ball(reviews, reviews_file):
    with (
        Server(workers=2, method="adanag", radius=300, staleness=2, epochs=10) as server,
        Worker(server.address, [reviews_file]) as first,
        Worker(server.address, reviews_file) as second,
    ):
        model, summary = server.wait(timeout=60)
        assert first.wait(timeout=60) is second.wait(timeout=60) is None
    assert [worker["rows"] for worker in summary["workers"]] == [950, 950]
    assert summary["bytes_pushed"] > 0
    assert np.abs(model.coef_).sum() <= 300 * (1 + 1e-9)
    assert model.score(*reviews[2:]) > 0.8


def test_two_servers_reach_the_embedded_optimum(reviews_file):
    problem = {"l1": 1e-3, "tol": 1e-8}
    with (
        Server(servers=2, **problem) as server,
        Shard(server.address),
        Worker(server.address, reviews_file),
    ):
        summary = server.wait(timeout=60).summary
    expected = nagrad.train(reviews_file, **problem).summary
    assert summary["objective"] == pytest.approx(expected["objective"], rel=1e-7)


def test_train_starts_its_own_workers(reviews, reviews_file):
    model, summary = nagrad.train(reviews_file, workers=2, servers=2, l2=1e-4, timeout=30)
    assert len(summary["workers"]) == 2
    assert model.score(*reviews[2:]) > 0.85


def test_leaving_the_block_stops_the_server_and_frees_its_port():
    with Server() as server, pytest.raises(TimeoutError):
        server.wait(timeout=0.1)
    host, port = server.address.split(":")
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection((host, int(port)))
    with pytest.raises(RunError, match="interrupted"):
        server.wait()


def test_a_lost_worker_is_an_error_of_its_own(reviews_file, caplog):
    caplog.set_level(logging.INFO, "nagrad")
    with Server(timeout=2, **ENDLESS) as server:
        with Worker(server.address, reviews_file):
            while not any(message.startswith("step") for message in caplog.messages):
                with pytest.raises(TimeoutError):
                    server.wait(timeout=0.05)
        with pytest.warns(RunWarning), pytest.raises(PeerLostError, match="gave up after waiting"):
            server.wait(timeout=60)


def test_a_lost_server_is_an_error_of_its_own(reviews_file):
    with Server() as server:
        pass
    with (
        Worker(server.address, reviews_file, timeout=0.3) as worker,
        pytest.raises(PeerLostError, match=server.address),
    ):
        worker.wait(timeout=60)


def test_a_wrong_token_is_refused_and_the_server_warns(reviews_file, tmp_path):
    (tmp_path / "wrong").write_text("x" * 32)
    with Server(token_file=tmp_path / "token", create_token=True, l2=0.01) as server:
        with (
            Worker(server.address, reviews_file, token_file=tmp_path / "wrong") as worker,
            pytest.raises(ValueError, match="token"),
        ):
            worker.wait(timeout=60)
        with (
            Worker(server.address, reviews_file, token_file=tmp_path / "token"),
            pytest.warns(RunWarning, match="refused"),
        ):
            assert server.wait(timeout=60).summary["rows"] == 1900


def test_a_failure_that_nobody_waited_for_is_logged(tmp_path, caplog):
    (tmp_path / "rows.svm").write_text("1 1:1\n0 2:x\n")
    with (
        Server() as server,
        Worker(server.address, tmp_path / "rows.svm") as worker,
        pytest.raises(ValueError, match="line 2"),
    ):
        worker.wait(timeout=60)
    assert [message for message in caplog.messages if "failed" in message] == [
        f"a Server failed: {server._task.error}"
    ]


def test_bad_settings_are_refused_at_once(tmp_path):
    with pytest.raises(ValueError, match="^workers: "):
        Server(workers=0)
    with pytest.raises(TypeError, match="'method'"):
        Worker("127.0.0.1:0", tmp_path, method="sgd")
    with Server() as server, pytest.raises(ValueError, match="absent"):
        Worker(server.address, tmp_path / "absent")
    with pytest.raises(ValueError, match="^method: .*`dimension`"):
        Server(dimension=3, method="saga", step=1, steps=1)


def test_a_worker_of_ones_own(root, monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(root / "proto/nagrad/v1")
    messages, services = grpc.protos_and_services("parameter_server.proto")
    keys, target = [0, 1, 2], np.array([0.0, 1.0, -2.0])
    with (
        Server(dimension=4, method="adanag", step=0.5, steps=300) as server,
        grpc.insecure_channel(server.address, [("grpc.enable_http_proxy", 0)]) as channel,
    ):
        stub = services.ParameterServerStub(channel)
        for sequence in range(1, 301):
            point = stub.Pull(messages.PullRequest(keys=keys), timeout=10)
            gradient = np.array(point.values) - target
            push = {"step": point.step, "worker": "mine", "sequence": sequence}
            reply = stub.Push(
                messages.PushRequest(keys=keys, gradient=gradient, **push), timeout=10
            )
        assert reply.done
        model, summary = server.wait(timeout=60)
    assert (summary["steps"], summary["rows"]) == (300, None)
    assert_allclose(model.coef_, [*target, 0], atol=0.05)
    assert_array_equal(model.predict(np.eye(4)), model.coef_)
    model.save(tmp_path / "model.json")
    assert_array_equal(nagrad.load(tmp_path / "model.json").coef_, model.coef_)
