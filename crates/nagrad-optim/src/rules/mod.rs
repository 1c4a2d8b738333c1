//! The update rules, one to a file. `descent` and `snapshots` are the loops that several share.

pub(crate) mod accelegrad;
pub(crate) mod adagrad;
pub(crate) mod adagrad_norm;
pub(crate) mod adam;
pub(crate) mod adanag;
mod descent;
pub(crate) mod frank_wolfe;
pub(crate) mod ftrl;
pub(crate) mod gd;
pub(crate) mod momentum;
pub(crate) mod nag;
pub(crate) mod nag_smooth;
pub(crate) mod ode_explicit;
pub(crate) mod psm_i;
pub(crate) mod rmsprop;
pub(crate) mod saga;
pub(crate) mod scsg;
pub(crate) mod scsgp;
pub(crate) mod sgd;
mod snapshots;
pub(crate) mod sps;
pub(crate) mod svrg;
pub(crate) mod svrg_bb;
pub(crate) mod unixgrad;
