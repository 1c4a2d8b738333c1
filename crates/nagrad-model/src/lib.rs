//! Internal to nagrad: the model file, scoring, metrics and export.
