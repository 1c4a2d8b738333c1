apiVersion: batch/v1
kind: Job
metadata:
  name: nagrad
spec:
  template:
    spec:
      containers:
        - name: nagrad
          # It is read-only, so an output that is not a URL is refused, and not lost with the pod.
          workingDir: /
          envFrom:
            - configMapRef: { name: nagrad }
            - secretRef: { name: nagrad-store }
          volumeMounts:
            - { mountPath: /volume, $patch: delete }
      volumes:
        - { name: volume, $patch: delete }
