//! Internal to nagrad: gradient estimators, update rules and projections.
