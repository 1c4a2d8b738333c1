//! The choice of penalty outlives a worker.

use std::time::Duration;

use nagrad_cluster::WorkerFiles;
use nagrad_flags::parse_settings;
use nagrad_train::Settings;
use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;

use crate::world::{Action, World};
use crate::{Data, supervise};

#[test]
fn a_worker_that_dies_during_the_search_does_not_change_the_choice() {
    let folder = tempfile::tempdir().unwrap();
    let data = Data::write(folder.path());
    let settings = Settings { workers: Some(3), ..parse_settings([""; 0]).unwrap() };
    let config = settings.check().unwrap();
    let run = |death: Option<f64>| {
        let worker = |_| Some(WorkerFiles::new(&data.files, None, None).unwrap());
        let roles = [None].into_iter().chain((0..3).map(worker)).collect();
        let mut world = World::new(roles, Pcg64Mcg::seed_from_u64(0));
        (1..=3).for_each(|host| world.plan(Duration::ZERO, Action::Start(host)));
        if let Some(seconds) = death {
            world.plan(Duration::from_secs_f64(seconds), Action::Destroy(2));
        }
        supervise(&mut world, &config, 1).unwrap().summary
    };
    let whole = run(None);
    assert!(whole.standardize);
    // The search takes nearly all of the run.
    for share in [0.1, 0.3, 0.6] {
        let found = run(Some(whole.load_seconds + share * (whole.seconds - whole.load_seconds)));
        assert_eq!((found.workers.len(), found.l1, found.l2), (2, whole.l1, whole.l2));
        let [a, b] = [&found, &whole].map(|it| it.validation.as_ref().unwrap().metrics.loss);
        assert!((a - b).abs() < 1e-6, "{a} and {b}");
    }
}
