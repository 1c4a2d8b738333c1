//! Internal to nagrad: message links over gRPC, access control and monitoring.
