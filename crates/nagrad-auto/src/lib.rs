//! Internal to nagrad: the default method, its proof of accuracy and its choice of penalty.
