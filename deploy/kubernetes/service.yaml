# The address of the first server. The pods expect it to have the name of their Job.
apiVersion: v1
kind: Service
metadata:
  name: nagrad
spec:
  clusterIP: None
  # Workers must find the server as soon as it has an address.
  publishNotReadyAddresses: true
  selector:
    job-name: nagrad
    batch.kubernetes.io/job-completion-index: "0"
  ports:
    - { name: grpc, port: 7070 }
    - { name: metrics, port: 9090 }
