# Servers and workers are one Job, so that they succeed, fail and are deleted together.
# Index 0 is the first server, the further servers follow, and all the rest are workers.
apiVersion: batch/v1
kind: Job
metadata:
  name: nagrad
spec:
  completionMode: Indexed
  parallelism: 0 # Replaced by NAGRAD_PODS.
  # A supply of indexes, not a goal. A worker that is told to leave exits with 0, so the next index
  # takes its place at once, with no back-off.
  completions: 1000000
  successPolicy:
    rules:
      - succeededIndexes: "0"
  # A pod that keeps crashing fails the job.
  backoffLimitPerIndex: 6
  maxFailedIndexes: 0
  podFailurePolicy:
    rules:
      # An eviction, a pre-emption, a lost node or a deletion is no crash.
      - action: Ignore
        onPodConditions: [{ type: DisruptionTarget, status: "True" }]
      - action: Ignore
        onExitCodes: { containerName: nagrad, operator: In, values: [143] }
      # Wrong flags, wrong input or divergence: trying again will not help.
      - action: FailJob
        onExitCodes: { containerName: nagrad, operator: In, values: [2] }
  template:
    metadata:
      labels:
        app.kubernetes.io/name: nagrad
        app.kubernetes.io/component: training
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9090"
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      # Services' variables would start with NAGRAD_, like those that stand for flags.
      enableServiceLinks: false
      # Time to save a checkpoint after SIGTERM.
      terminationGracePeriodSeconds: 120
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
          args: [pod, --index=$(JOB_COMPLETION_INDEX), "--server=$(JOB_NAME):7070"]
          workingDir: /volume
          envFrom:
            - configMapRef: { name: nagrad }
          # These win over job.env, so they are only what must match the ports and mounts below.
          env:
            - name: JOB_NAME
              valueFrom:
                fieldRef: { fieldPath: "metadata.labels['batch.kubernetes.io/job-name']" }
            - { name: NAGRAD_LISTEN, value: "0.0.0.0:7070" }
            - { name: NAGRAD_METRICS_LISTEN, value: "0.0.0.0:9090" }
            - { name: NAGRAD_TOKEN_FILE, value: /run/nagrad/token }
          ports:
            - { name: grpc, containerPort: 7070 }
            - { name: metrics, containerPort: 9090 }
          # Small enough to start on any node. For real data, see "Sizing" in docs/deployment.md.
          resources:
            requests: { cpu: 100m, memory: 128Mi }
          # A gRPC probe cannot present a client certificate, so both use the plain port.
          livenessProbe:
            httpGet: { path: /healthz, port: metrics }
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: { path: /readyz, port: metrics }
            timeoutSeconds: 5
          terminationMessagePolicy: FallbackToLogsOnError
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: volume, mountPath: /volume }
            - { name: token, mountPath: /run/nagrad, readOnly: true }
            - { name: scratch, mountPath: /tmp }
      volumes:
        - name: volume
          persistentVolumeClaim: { claimName: nagrad }
        - name: token
          secret: { secretName: nagrad-token, defaultMode: 288 } # 0440
        # The cache of --max-memory.
        - name: scratch
          emptyDir: {}
