//! Internal to nagrad: data generators and experiments.
