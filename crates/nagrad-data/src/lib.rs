//! Internal to nagrad: readers that turn files into rows.
