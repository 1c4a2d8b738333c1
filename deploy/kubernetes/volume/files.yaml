# An idle pod with the volume, for `kubectl exec deploy/nagrad-files -- /nagrad volume …`.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: nagrad-files
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: nagrad
      app.kubernetes.io/component: files
  template:
    metadata:
      labels:
        app.kubernetes.io/name: nagrad
        app.kubernetes.io/component: files
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: nagrad
          image: nagrad
          args: [volume, hold]
          workingDir: /volume
          resources:
            requests: { cpu: 10m, memory: 32Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: volume, mountPath: /volume }
      volumes:
        - name: volume
          persistentVolumeClaim: { claimName: nagrad }
