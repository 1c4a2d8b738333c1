"""Every published rule, dense and literal, sharing no code with the Rust ones.

Prints first_steps.tsv, which first_steps.rs holds the rules to. Needs only NumPy.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count, islice

import numpy as np
from numpy.typing import NDArray

Vec = NDArray[np.float64]
Steps = Iterator[Vec]

ROWS, FEATURES, ETA = 16, 29, 0.7
SHOWN = (1, 2, 3, 40)
ZERO = np.zeros(FEATURES + 1)
HELD = np.append(np.ones(FEATURES), 0)  # the intercept is last
X = np.zeros((ROWS, FEATURES + 1))
for r in range(ROWS):
    X[r, [r % 3, 3 + 5 * r % 7, 10 + r, FEATURES]] = (
        (r + 3) / 8,
        (r - 7.5) / 4,
        1 + r / 16,
        1,
    )
Y = np.array([1.0 if r % 5 < 3 else -1.0 for r in range(ROWS)])
ALL = list(range(ROWS))


def dot(a: Vec, b: Vec) -> float:
    return float(a @ b)


@dataclass
class Task:
    """Logistic regression. Batches are taken in turn from rows 0, 5, 10, ... modulo 16."""

    l1: float
    l2: float
    radius: float
    drawn: int = 0

    def draw(self, size: int = 1) -> list[int]:
        self.drawn += size
        return [5 * k % ROWS for k in range(self.drawn - size, self.drawn)]

    def f(self, w: Vec, rows: list[int]) -> float:
        loss = np.log1p(np.exp(-Y[rows] * (X[rows] @ w))).mean()
        return float(loss + self.l2 * (HELD @ w**2) / 2)

    def penalised(self, w: Vec, rows: list[int]) -> float:
        return self.f(w, rows) + self.l1 * float(HELD @ abs(w))

    def loss_g(self, w: Vec, rows: list[int]) -> Vec:
        return -Y[rows] / (1 + np.exp(Y[rows] * (X[rows] @ w))) @ X[rows] / len(rows)

    def g(self, w: Vec, rows: list[int] | None = None) -> Vec:
        return self.loss_g(w, rows or self.draw()) + self.l2 * HELD * w

    def hessian(self, w: Vec) -> Vec:
        p = 1 / (1 + np.exp(-X @ w))
        return (X.T * (p * (1 - p))) @ X / ROWS + np.diag(self.l2 * HELD)

    def prox(self, u: Vec, step: float, metric: Vec = ZERO + 1) -> Vec:
        def shrunk(by: float) -> Vec:
            return np.sign(u) * np.maximum(abs(u) - HELD * by / metric, 0)

        low, high = step * self.l1, 1e6
        for _ in range(200):
            middle = (low + high) / 2
            low, high = (
                (middle, high) if HELD @ abs(shrunk(middle)) > self.radius else (low, middle)
            )
        return shrunk(low)


def adanag(p: Task) -> Steps:
    z = w = v = ZERO
    for t in count(1):
        theta = 2 / (t + 1)
        g = p.g((1 - theta) * w + theta * z)
        v = v + (g**2 + 1e-12) * (g != 0)
        metric = np.sqrt(np.maximum(v, 1e-12))
        z = p.prox(z - ETA / 2 * g / metric, ETA / 2, metric)
        yield (w := (1 - theta) * w + theta * z)


def nag(p: Task) -> Steps:
    w = before = ZERO
    for t in count(1):
        y, step = w + t / (t + 2) * (w - before), ETA / (t + 2) ** 1.5
        before, w = w, p.prox(y - step * p.g(y), step)
        yield w


def sgd(p: Task, power: float, weighing: float | None = None) -> Steps:
    w, total, shares = ZERO, ZERO, 0.0
    for t in count(1):
        step = ETA / t**power
        w = p.prox(w - step * p.g(w), step)
        total, shares = (
            total + step ** (weighing or 0) * w,
            shares + step ** (weighing or 0),
        )
        yield w if weighing is None else total / shares


def sps(p: Task) -> Steps:
    w = ZERO
    while rows := p.draw():
        g = p.g(w, rows)
        step = min(ETA, (p.penalised(w, rows) - 0.1) / (2 * dot(g, g)))
        yield (w := p.prox(w - step * g, step))


def psm_i(p: Task) -> Steps:
    u = w = ZERO
    for t in count(1):
        u = p.prox(u - ETA * p.g(w) / t**0.5, ETA / t**0.5)
        yield (w := (t * w + u) / (t + 1))


def adagrad_norm(p: Task) -> Steps:
    w, total, s = ZERO, ZERO, 0.0
    for t in count(1):
        g = p.g(w)
        s += dot(g, g)
        w = p.prox(w - ETA * g / s**0.5, ETA / s**0.5)
        yield (total := total + w) / t


def adagrad(p: Task) -> Steps:
    w = v = total = ZERO
    for t in count(1):
        g = p.loss_g(w, p.draw())
        v = v + g**2
        metric = np.sqrt(v) + 1e-8
        ridged = metric + ETA * p.l2 * HELD
        w = p.prox((metric * w - ETA * g) / ridged, ETA, ridged)
        yield (total := total + w) / t


def momentum(p: Task, ahead: int, growing: bool = False) -> Steps:
    w = u = ZERO
    for t in count(1):
        mu = (t + 2) / (t + 5) if growing else 0.9
        u = p.prox(w + mu * u - ETA * p.g(w + ahead * mu * u), ETA) - w
        yield (w := w + u)


def rmsprop(p: Task, mu: float) -> Steps:
    w = u = v = ZERO
    while True:
        g = p.g(w + mu * u)
        v = 0.9 * v + 0.1 * g**2
        metric = np.sqrt(v + 1e-6)
        u = p.prox(w + mu * u - ETA * g / metric, ETA, metric) - w
        yield (w := w + u)


def adam(p: Task) -> Steps:
    w = m = v = ZERO
    for t in count(1):
        g = p.g(w)
        m, v = 0.9 * m + 0.1 * g, 0.999 * v + 0.001 * g**2
        metric = np.sqrt(v / (1 - 0.999**t)) + 1e-8
        yield (w := p.prox(w - ETA * m / (1 - 0.9**t) / metric, ETA, metric))


def ftrl(p: Task) -> Steps:
    w = z = v = ZERO
    for t in count(1):
        g = p.loss_g(w, p.draw())
        z, v = z + g - w * (np.sqrt(v + g**2) - np.sqrt(v)) / ETA, v + g**2
        metric = (1 + np.sqrt(v)) / ETA + t * p.l2 * HELD
        yield (w := p.prox(-z / metric, t, metric))


def frank_wolfe(p: Task, average: bool) -> Steps:
    w, d, s = ZERO, ZERO, 0.0
    for t in count(1):
        rho, gamma = (4 / (t + 7) ** (2 / 3), 2 / (t + 7)) if average else (1, 2 / (t + 1))
        g = p.g(w)
        d, s = (1 - rho) * d + rho * g, s + g[-1] ** 2
        j, b = np.argmax(abs(d * HELD)), w[-1] - ETA * g[-1] / (s**0.5 + 1e-8)
        w = (1 - gamma) * w
        w[j] -= gamma * p.radius * np.sign(d[j]) * (abs(d[j]) > p.l1)
        w[-1] = b
        yield w


def accelegrad(p: Task) -> Steps:
    z, y, total, s, shares = ZERO, ZERO, ZERO, 0.0, 0.0
    for t in count(1):
        a = max(1, t / 4)
        x = z / a + (1 - 1 / a) * y
        g = p.g(x)
        s += a**2 * dot(g, g)
        h = 2 * (2 * p.radius) / (3**2 + s) ** 0.5
        z, y = p.prox(z - a * h * g, a * h), x - h * g
        total, shares = total + a * y, shares + a
        yield total / shares


def unixgrad(p: Task) -> Steps:
    y, mean, s = ZERO, ZERO, 0.0
    for t in count(1):
        k, h = 2 / (t + 1), 2 * 2**0.5 * p.radius / (1 + s) ** 0.5
        m = p.g(k * y + (1 - k) * mean)
        mean = k * p.prox(y - t * h * m, t * h) + (1 - k) * mean
        g = p.g(mean)
        y, s = p.prox(y - t * h * g, t * h), s + t**2 * dot(g - m, g - m)
        yield mean


def saga(p: Task, unbiased: bool) -> Steps:
    w, table = ZERO, np.zeros_like(X)
    while rows := p.draw():
        new = p.loss_g(w, rows)
        g = table.mean(axis=0) + (new - table[rows[0]]) / (1 if unbiased else ROWS)
        table[rows[0]] = new
        yield (w := p.prox(w - ETA * (g + p.l2 * HELD * w), ETA))


def svrg(p: Task, kind: str) -> Steps:
    w, s, full, step = ZERO, ZERO, ZERO, ETA
    for t in count(1):
        size = {"scsg": 6, "scsgp": min(ROWS, int(2 * t**1.5))}.get(kind, ROWS)
        subset, batch = (
            p.draw(size) if size < ROWS else ALL,
            int(t**0.5) if kind == "scsgp" else 1,
        )
        ds, dg, s, full = w - s, p.g(w, subset) - full, w, p.g(w, subset)
        if kind == "bb" and t > 1 and ds @ dg > 0:
            step = dot(ds, ds) / (7 * dot(ds, dg))
        if kind == "scsgp":
            step = np.clip(0.5 * p.penalised(s, subset) / dot(full, full), ETA / t, 10 * ETA / t)
        for _ in range(size // batch if "scsg" in kind else 7):
            rows = p.draw(batch)
            yield (w := p.prox(w - step * (p.g(w, rows) - p.g(s, rows) + full), step))


def gd(p: Task, searches: bool = False) -> Steps:
    w = ZERO
    while True:
        g, step = p.g(w, ALL), 20 if searches else ETA
        d = p.prox(w - step * g, step) - w
        while searches and p.f(w + d, ALL) > p.f(w, ALL) + g @ d + d @ d / (2 * step):
            step /= 2
            d = p.prox(w - step * g, step) - w
        yield (w := w + d)


def gd_exact(p: Task) -> Steps:
    w = ZERO
    while True:
        g, low, high = p.g(w, ALL), 0.0, 100.0
        for _ in range(60):
            step = (low + high) / 2
            low, high = (step, high) if p.g(w - step * g, ALL) @ g > 0 else (low, step)
        yield (w := w - low * g)


def gd_bb(p: Task, long: bool) -> Steps:
    w, step = ZERO, ETA
    while True:
        s = p.prox(w - step * p.g(w, ALL), step) - w
        d = p.g(w + s, ALL) - p.g(w, ALL)
        step = dot(s, s) / dot(s, d) if long else dot(s, d) / dot(d, d)
        yield (w := w + s)


def newton(p: Task) -> Steps:
    w = ZERO
    while True:
        yield (w := w - ETA * np.linalg.solve(p.hessian(w), p.g(w, ALL)))


def nag_smooth(p: Task, form: int, mu: float = 0) -> Steps:
    w, z, before, theta, last = ZERO, ZERO, ZERO, 1.0, 1.0
    while True:
        if form == 1:
            fixed = (ETA**-0.5 - mu**0.5) / (ETA**-0.5 + mu**0.5)
            y = w + (fixed if mu else theta * (1 / last - 1)) * (w - before)
            before, w = w, p.prox(y - ETA * p.g(y, ALL), ETA)
        else:
            z = p.prox(z - ETA / theta * p.g((1 - theta) * w + theta * z, ALL), ETA / theta)
            w = (1 - theta) * w + theta * z
        last, theta = theta, ((theta**4 + 4 * theta**2) ** 0.5 - theta**2) / 2
        yield w


def ode(p: Task, implicit: bool) -> Steps:
    x, v, h, alpha, beta = ZERO, p.g(ZERO, ALL), ETA**0.5, 0.3, 0.9
    while True:
        g, new = p.g(x, ALL), v
        for _ in range(300 if implicit else 0):  # the scheme's own equation, by damped iteration
            ahead = p.g(x + h * new, ALL)
            new = (new + v - alpha * h * new - beta * (ahead - g) - h * ahead) / 2
        x = x + h * new
        v = new if implicit else v - alpha * h * v - beta * (p.g(x, ALL) - g) - h * g
        yield x


TASKS = [(0, 0, np.inf), (0, 0.05, np.inf), (0.02, 0, np.inf), (0.01, 0.05, np.inf)]
TASKS += [(0, 0, 1.5), (0.01, 0.05, 1.5)]
EVERY, BALL, SMOOTH, RIDGE = TASKS, TASKS[4:], TASKS[:2], TASKS[1:2]
STEP, FLOW = f"step={ETA}", f"step={ETA} alpha=0.3 beta=0.9"
CASES: list[tuple[str, list, Callable[[Task], Steps]]] = [
    (f"adanag {STEP}", EVERY, adanag),
    (f"nag {STEP}", EVERY, nag),
    (f"i-nag {STEP}", BALL, nag),
    (f"sgd {STEP}", EVERY, lambda p: sgd(p, 0.5)),
    (f"sgd {STEP} schedule=constant average=uniform", EVERY, lambda p: sgd(p, 0, 0)),
    (f"sgd {STEP} schedule=inverse average=step", EVERY, lambda p: sgd(p, 1, 1)),
    (f"sps {STEP} c=2 optimum=0.1", EVERY, sps),
    (f"psm-i {STEP}", EVERY, psm_i),
    (f"adagrad-norm {STEP}", EVERY, adagrad_norm),
    (f"adagrad {STEP}", EVERY, adagrad),
    (f"momentum {STEP}", EVERY, lambda p: momentum(p, 0)),
    (f"nesterov {STEP}", EVERY, lambda p: momentum(p, 1)),
    (f"nesterov {STEP} schedule=growing", BALL, lambda p: momentum(p, 1, True)),
    (f"rmsprop {STEP}", EVERY, lambda p: rmsprop(p, 0)),
    (f"rmsprop-nesterov {STEP}", EVERY, lambda p: rmsprop(p, 0.9)),
    (f"adam {STEP}", EVERY, adam),
    (f"ftrl {STEP} beta=1", EVERY, ftrl),
    (f"frank-wolfe {STEP}", [*BALL, (0.3, 0, 1.5)], lambda p: frank_wolfe(p, True)),
    (f"frank-wolfe {STEP} average=false", BALL, lambda p: frank_wolfe(p, False)),
    ("accelegrad bound=3", BALL, accelegrad),
    ("unixgrad", BALL, unixgrad),
    (f"sag {STEP}", EVERY, lambda p: saga(p, False)),
    (f"saga {STEP}", EVERY, lambda p: saga(p, True)),
    (f"svrg {STEP} length=7", EVERY, lambda p: svrg(p, "plain")),
    (f"svrg-bb {STEP} length=7 max-step=inf", EVERY, lambda p: svrg(p, "bb")),
    (f"scsg {STEP} subset=6 inner=mean", EVERY, lambda p: svrg(p, "scsg")),
    (f"scsgp {STEP} subset=2 inner=mean c=0.5", EVERY, lambda p: svrg(p, "scsgp")),
    (f"gd {STEP}", EVERY, gd),
    ("gd-armijo step=20", EVERY, lambda p: gd(p, True)),
    ("gd-armijo search=exact", RIDGE, gd_exact),
    (f"gd-bb {STEP}", RIDGE + BALL[1:], lambda p: gd_bb(p, True)),
    (f"gd-bb {STEP} variant=2", RIDGE + BALL[1:], lambda p: gd_bb(p, False)),
    (f"newton {STEP} cg-tol=1e-12", RIDGE, newton),
    (f"nag-smooth {STEP}", EVERY, lambda p: nag_smooth(p, 1)),
    (f"nag-smooth {STEP} mu=0.05", RIDGE, lambda p: nag_smooth(p, 1, 0.05)),
    (f"nag-smooth {STEP} form=2", EVERY, lambda p: nag_smooth(p, 2)),
    (f"ode-explicit {FLOW}", SMOOTH, lambda p: ode(p, False)),
    (f"ode-implicit {FLOW} inner-tol=1e-10", SMOOTH, lambda p: ode(p, True)),
]

if __name__ == "__main__":
    print("method", "l1", "l2", "radius", *SHOWN, sep="\t")
    for name, tasks, rule in CASES:
        for task in tasks:
            # One number stands for all the weights: the sum of cos(i) times weight i.
            sums = [np.cos(np.arange(len(w))) @ w for w in islice(rule(Task(*task)), SHOWN[-1])]
            print(name, *task, *(f"{sums[t - 1]:.10f}" for t in SHOWN), sep="\t")
