//! The sparse forms of AdaNAG and NAG against dense twins that follow the formulas line by line.

use nagrad_core::{Loss, Penalty};
use nagrad_optim::{Archive, Build, Gradient, Method, MethodOptions};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use crate::rig::{DenseProblem, dot};

const FEATURES: usize = 60;

struct Case {
    task: DenseProblem,
    step: f64,
    batches: Vec<Vec<usize>>,
}

impl Case {
    /// Sparse rows whose features differ in frequency and in scale, with an intercept.
    fn random(seed: u64, steps: usize) -> Self {
        let mut rng = Pcg64Mcg::seed_from_u64(seed);
        let scale = 10f64.powi(seed as i32 % 5 - 2);
        let columns: Vec<f64> =
            (0..FEATURES).map(|_| scale * 4f64.powf(rng.random_range(-1.0..1.0))).collect();
        let mut row = || {
            let entry = |(j, size): (usize, &f64)| {
                if rng.random_bool(1.0 / (2.0 + j as f64 / 2.0)) {
                    size * rng.random_range(0.5..1.5)
                } else {
                    0.0
                }
            };
            let x: Vec<f64> = columns.iter().enumerate().map(entry).collect();
            let signal: f64 = x.iter().enumerate().map(|(j, x)| x / scale * (j as f64).sin()).sum();
            (f64::from(signal + rng.random_range(-1.0..1.0) > 0.0), x)
        };
        let rows = (0..200).map(|_| row()).collect();
        let penalty = Penalty {
            l1: [0.0, 0.0, 0.003 * scale][rng.random_range(0..3)],
            l2: [0.0, 0.0, 0.0, 0.01 * scale * scale][rng.random_range(0..4)],
            radius: [None, Some(0.0), Some(0.3), Some(3.0), Some(3.0), Some(20.0)]
                [rng.random_range(0..6)]
            .map(|r| r / scale),
        };
        let size = [1, 4, 16, 128][seed as usize % 4];
        let batches =
            (0..steps).map(|_| (0..size).map(|_| rng.random_range(0..200)).collect()).collect();
        Self {
            task: DenseProblem::new(rows, Loss::Logistic, true, penalty),
            step: 0.5 / scale.max(1.0),
            batches,
        }
    }

    /// The logistic loss's gradient on a batch. The intercept is last.
    fn gradient(&self, batch: &[usize], w: &[f64]) -> Vec<f64> {
        let mut g = vec![0.0; FEATURES + 1];
        for (target, x) in batch.iter().map(|&row| &self.task.rows[row]) {
            let y = 2.0 * target - 1.0;
            let slope = -y / (1.0 + (y * (dot(x, w) + w[FEATURES])).exp()) / batch.len() as f64;
            g.iter_mut().zip(x.iter().chain([&1.0])).for_each(|(g, x)| *g += slope * x);
        }
        g
    }

    fn gradient_with_l2(&self, batch: &[usize], w: &[f64]) -> Vec<f64> {
        let mut g = self.gradient(batch, w);
        (0..FEATURES).for_each(|j| g[j] += self.task.problem.penalty.l2 * w[j]);
        g
    }

    /// P_V, with the threshold found by plain bisection.
    fn project(&self, u: &mut [f64], metric: &[f64], floor: f64) {
        let left = |u: f64, v: f64, lambda: f64| {
            if v == 0.0 { 0.0 } else { (u.abs() - lambda / v).max(0.0) }
        };
        let norm = |lambda| (0..FEATURES).map(|j| left(u[j], metric[j], lambda)).sum::<f64>();
        let radius = self.task.problem.penalty.radius.unwrap_or(f64::INFINITY);
        let (mut low, mut high) = (floor, floor);
        if norm(floor) > radius {
            high += (0..FEATURES).map(|j| 2.0 * u[j].abs() * metric[j]).fold(0.0, f64::max);
            for _ in 0..70 {
                let middle = (low + high) / 2.0;
                *(if norm(middle) > radius { &mut low } else { &mut high }) = middle;
            }
        }
        (0..FEATURES).for_each(|j| u[j] = left(u[j], metric[j], high).copysign(u[j]));
    }

    fn dense_adanag(&self) -> Vec<f64> {
        let [mut z, mut w, mut v] = [(); 3].map(|()| vec![0.0; FEATURES + 1]);
        for (t, batch) in (1..).zip(&self.batches) {
            let theta = 2.0 / f64::from(t + 1);
            let blend = |w: &[f64], z: &[f64]| {
                Vec::from_iter(w.iter().zip(z).map(|(w, z)| (1.0 - theta) * w + theta * z))
            };
            let g = self.gradient_with_l2(batch, &blend(&w, &z));
            for j in (0..=FEATURES).filter(|&j| g[j] != 0.0) {
                v[j] += g[j] * g[j] + 1e-12;
                z[j] -= self.step / 2.0 * g[j] / f64::sqrt(v[j]);
            }
            let metric: Vec<_> = v.iter().map(|v| v.sqrt()).collect();
            self.project(&mut z, &metric, self.step / 2.0 * self.task.problem.penalty.l1);
            w = blend(&w, &z);
        }
        w
    }

    /// With its own step and an L2 penalty, in no ball. The constants are read from a new rule's state.
    fn dense_proximal_adanag(&self) -> Vec<f64> {
        let Build::Rule(build) = Method::named("adanag").unwrap().build else { unreachable!() };
        let mut rule = build(&self.task.setup(None, MethodOptions::default()), &[]).unwrap();
        let mut state = Archive::save(|it| rule.persist(it));
        let [half_step, warm_up, lead, floor, square] =
            ["half_step", "warm_up", "lead", "floor", "squared_scale"]
                .map(|name| state.take::<Option<f64>>(name).unwrap().unwrap_or(0.0));
        let [mut z, mut v, mut sum, mut weight, mut level] =
            [(); 5].map(|()| vec![0.0f64; FEATURES + 1]);
        let stiffening = |level: f64, v: f64| if v > 0.0 { 1.0 + level / v.sqrt() } else { 1.0 };
        for (t, batch) in (1..).map(f64::from).zip(&self.batches) {
            let coming = (lead * t + 1.0) * (2.0 + lead) * t / 2.0;
            let point = Vec::from_iter((0..=FEATURES).map(|j| {
                let extra = coming * stiffening(level[j], v[j]);
                (sum[j] + extra * z[j]) / (weight[j] + extra)
            }));
            let (g, h) = (self.gradient(batch, &point), half_step * t / (t + warm_up));
            for j in 0..=FEATURES {
                let (Penalty { l1, l2, .. }, s) = if j < FEATURES {
                    (self.task.problem.penalty, square)
                } else {
                    (Penalty::default(), 1.0)
                };
                if g[j] != 0.0 {
                    v[j] = v[j].max((floor * s).powi(2)) + s * (g[j] * g[j] + 1e-12 * s);
                }
                if v[j] > 0.0 {
                    let stiffness = v[j].sqrt() + level[j] + h * l2;
                    z[j] = soft(z[j] - h * (g[j] + l2 * z[j]) / stiffness, h * l1 / stiffness);
                }
                level[j] += h * l2;
                sum[j] += t * stiffening(level[j], v[j]) * z[j];
                weight[j] += t * stiffening(level[j], v[j]);
            }
        }
        sum.iter().zip(weight).map(|(sum, weight)| sum / weight).collect()
    }

    fn dense_nag(&self) -> Vec<f64> {
        let [mut w, mut previous] = [(); 2].map(|()| vec![0.0; FEATURES + 1]);
        for (t, batch) in (1..).map(f64::from).zip(&self.batches) {
            let mut y: Vec<_> =
                w.iter().zip(&previous).map(|(w, p)| w + t / (t + 2.0) * (w - p)).collect();
            let (g, size) = (self.gradient_with_l2(batch, &y), self.step / (t + 2.0).powf(1.5));
            y.iter_mut().zip(g).for_each(|(y, g)| *y -= size * g);
            self.project(&mut y, &[1.0; FEATURES], size * self.task.problem.penalty.l1);
            previous = std::mem::replace(&mut w, y);
        }
        w
    }

    /// The real rule, which is shown only the coordinates of each batch.
    fn sparse(&self, name: &str, tolerance: Option<f64>) -> Vec<f64> {
        self.sparse_with(name, Some(self.step), tolerance)
    }

    fn sparse_with(&self, name: &str, step: Option<f64>, tolerance: Option<f64>) -> Vec<f64> {
        let method = Method::named(name).unwrap();
        let Build::Rule(build) = method.build else { unreachable!() };
        let mut rule = build(&self.task.setup(step, MethodOptions::default()), &[]).unwrap();
        let mut projection = method.projection(self.task.problem.penalty.radius, tolerance);
        for batch in &self.batches {
            let occurs = |&j: &usize| {
                j == FEATURES || batch.iter().any(|&row| self.task.rows[row].1[j] != 0.0)
            };
            let coordinates = &Vec::from_iter((0..=FEATURES).filter(occurs).map(|j| j as u32));
            let (mut pulled, mut point) = (vec![0.0; coordinates.len()], vec![0.0; FEATURES + 1]);
            rule.query(coordinates, &mut pulled);
            coordinates.iter().zip(pulled).for_each(|(&j, value)| point[j as usize] = value);
            let g = self.gradient(batch, &point);
            let values = &Vec::from_iter(coordinates.iter().map(|&j| g[j as usize]));
            let floor =
                rule.apply(&Gradient { coordinates, values, ..Gradient::default() }).unwrap();
            let threshold = projection.threshold(floor, |at| Ok::<_, ()>(rule.mass(at))).unwrap();
            rule.settle(threshold);
        }
        let mut weights = vec![0.0; FEATURES + 1];
        rule.output(&mut weights);
        weights
    }

    fn objective(&self, w: &[f64]) -> f64 {
        let loss = |(target, x): &(f64, Vec<f64>)| {
            ((1.0 - 2.0 * target) * (dot(x, w) + w[FEATURES])).exp().ln_1p()
        };
        let Penalty { l1, l2, .. } = self.task.problem.penalty;
        let penalty: f64 = w[..FEATURES].iter().map(|w| l1 * w.abs() + l2 * w * w / 2.0).sum();
        self.task.rows.iter().map(loss).sum::<f64>() / self.task.rows.len() as f64 + penalty
    }
}

fn soft(x: f64, threshold: f64) -> f64 {
    (x.abs() - threshold).max(0.0).copysign(x)
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
}

#[test]
fn exact_adanag_equals_its_dense_twin_and_inexact_is_close() {
    let mut differing = 0;
    for seed in 0..100 {
        let case = Case::random(seed, 600);
        let (dense, inexact) = (case.dense_adanag(), case.sparse("adanag", None));
        let error = distance(&dense, &case.sparse("adanag", Some(0.0)));
        assert!(error < 1e-9, "seed {seed}: {error}");
        let ratio = case.objective(&inexact) / case.objective(&dense);
        assert!((ratio - 1.0).abs() < 1e-3, "seed {seed}: {ratio}");
        differing += usize::from(distance(&dense, &inexact) > 1e-9);
    }
    assert!(differing > 5, "the default projection was exact in all but {differing} cases");
}

#[test]
fn adanag_keeps_its_precision_over_many_rebases() {
    let mut case = Case::random(12, 100_000);
    case.task.problem.penalty = Penalty { l1: 1e-3, l2: 0.0, radius: Some(3.0) };
    assert!(distance(&case.dense_adanag(), &case.sparse("adanag", Some(0.0))) < 1e-9);
}

#[test]
fn adanag_with_a_proximal_l2_term_equals_its_dense_twin() {
    for seed in 0..30 {
        let mut case = Case::random(seed, 600);
        let (l1, l2) = ([0.0, 0.003][seed as usize % 2], 0.1f64.powi(seed as i32 % 3));
        case.task.problem.penalty = Penalty { l1, l2, radius: None };
        let error =
            distance(&case.dense_proximal_adanag(), &case.sparse_with("adanag", None, None));
        assert!(error < 1e-9, "seed {seed}: {error}");
    }
}

#[test]
fn adanag_with_a_proximal_l2_term_reaches_the_optimum() {
    for (l1, l2) in [(0.0, 1e-3), (0.0, 10.0), (0.01, 0.1)] {
        let mut case = Case::random(2, 0);
        case.task.problem.penalty = Penalty { l1, l2, radius: None };
        case.batches = vec![Vec::from_iter(0..200); 15_000];
        // A proximal gradient step moves every point but the optimum.
        let residual = |w: &[f64]| {
            let g = case.gradient_with_l2(&case.batches[0], w);
            let step = |j: usize| soft(w[j] - g[j], if j < FEATURES { l1 } else { 0.0 });
            distance(w, &Vec::from_iter((0..=FEATURES).map(step)))
        };
        let left =
            residual(&case.sparse_with("adanag", None, None)) / residual(&[0.0; FEATURES + 1]);
        assert!(left < 1e-3, "l2 = {l2}: {left}");
    }
}

#[test]
fn nag_equals_its_dense_twin() {
    for seed in 0..60 {
        // Few steps: under a tight ball NAG is chaotic, and by step 300 the twin differs by 1e-5 from
        // itself with a step size that is one rounding error away.
        let mut case = Case::random(seed, 30);
        case.step = case.step.powi(2);
        let dense = case.dense_nag();
        assert!(distance(&dense, &case.sparse("nag", Some(0.0))) < 1e-9, "seed {seed}");
        // Each step may be 1e-8 off, and momentum carries that through all the later ones.
        assert!(distance(&dense, &case.sparse("nag", None)) < 1e-8 * 30.0 * 30.0, "seed {seed}");
    }
}
