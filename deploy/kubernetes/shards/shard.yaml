apiVersion: batch/v1
kind: Job
metadata:
  name: nagrad-shard
spec:
  # One less than NAGRAD_SERVERS. Workers reach each shard at the address of its pod.
  parallelism: 1
  template:
    metadata:
      labels:
        app.kubernetes.io/component: shard
    spec:
      containers:
        - name: nagrad
          args: [server, --listen, "0.0.0.0:7070", --join, "nagrad-server:7070"]
          resources:
            requests: { cpu: "1", memory: 1Gi }
