# Holds the data, the checkpoint and the model. On a single node, ReadWriteOnce will do.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: nagrad
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests:
      storage: 20Gi
