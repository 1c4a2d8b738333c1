# What every Job has in common.
apiVersion: batch/v1
kind: Job
metadata:
  name: any
spec:
  backoffLimit: 6
  podFailurePolicy:
    rules:
      # An eviction or a pre-emption is not the job's fault.
      - action: Ignore
        onPodConditions:
          - type: DisruptionTarget
            status: "True"
      # Wrong flags, wrong input or divergence: trying again will not help.
      - action: FailJob
        onExitCodes:
          containerName: nagrad
          operator: In
          values: [2]
  template:
    metadata:
      labels:
        app.kubernetes.io/name: nagrad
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
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: nagrad
          image: nagrad
          env:
            - name: NAGRAD_TOKEN_FILE
              value: /run/nagrad/token
            # Must outlast a peer's restart, whose back-off reaches six minutes.
            - name: NAGRAD_TIMEOUT
              value: "600"
            - name: NAGRAD_METRICS_LISTEN
              value: 0.0.0.0:9090
            - name: NAGRAD_LOG_FORMAT
              value: json
          ports:
            - name: metrics
              containerPort: 9090
          # A gRPC probe cannot present a client certificate, so both use the plain port.
          livenessProbe:
            httpGet: { path: /healthz, port: metrics }
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: { path: /readyz, port: metrics }
            timeoutSeconds: 5
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: volume
              mountPath: /volume
            - name: token
              mountPath: /run/nagrad
              readOnly: true
            - name: scratch
              mountPath: /tmp
      volumes:
        - name: volume
          persistentVolumeClaim:
            claimName: nagrad
        - name: token
          secret:
            secretName: nagrad-token
            defaultMode: 288 # 0440
        - name: scratch
          emptyDir: {}
