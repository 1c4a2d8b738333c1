//! Internal to nagrad: the driver of a training run, and the embedded engine.
