apiVersion: batch/v1
kind: Job
metadata:
  name: nagrad-server
spec:
  template:
    metadata:
      labels:
        app.kubernetes.io/component: server
    spec:
      containers:
        - name: nagrad
          args: [server, --listen, "0.0.0.0:7070", -o, /volume/model.json]
          envFrom:
            - configMapRef: { name: nagrad-job }
          resources:
            requests: { cpu: "1", memory: 1Gi }
---
apiVersion: v1
kind: Service
metadata:
  name: nagrad-server
spec:
  clusterIP: None
  # Workers must find the server as soon as it has an address.
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: nagrad
    app.kubernetes.io/component: server
  ports:
    - name: grpc
      port: 7070
    - name: metrics
      port: 9090
