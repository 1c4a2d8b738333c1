# The only pod that runs as root. It meets Pod Security "baseline", but not "restricted".
apiVersion: batch/v1
kind: Job
metadata:
  name: nagrad-chown
spec:
  backoffLimit: 0
  template:
    metadata:
      labels:
        app.kubernetes.io/name: nagrad
        app.kubernetes.io/component: chown
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      securityContext:
        runAsUser: 0
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: nagrad
          image: nagrad
          args: [volume, chown, "65532"]
          workingDir: /volume
          resources:
            requests: { cpu: 10m, memory: 32Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL], add: [CHOWN] }
          volumeMounts:
            - { name: volume, mountPath: /volume }
      volumes:
        - name: volume
          persistentVolumeClaim: { claimName: nagrad }
