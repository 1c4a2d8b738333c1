//! Internal to nagrad: the coordinator, shard and worker protocols.
