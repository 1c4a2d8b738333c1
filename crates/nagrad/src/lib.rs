//! A distributed parameter-server trainer for sparse linear models.
