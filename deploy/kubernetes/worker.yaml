apiVersion: batch/v1
kind: Job
metadata:
  name: nagrad-worker
spec:
  # At least NAGRAD_WORKERS. With no `completions`, no pod is replaced once one has finished.
  parallelism: 3
  template:
    metadata:
      labels:
        app.kubernetes.io/component: worker
    spec:
      containers:
        - name: nagrad
          args: [worker, --server, "nagrad-server:7070", /volume/data]
          resources:
            requests: { cpu: "1", memory: 1Gi }
