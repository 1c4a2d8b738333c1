# Holds data/ (yours to fill), checkpoint/ and model.json.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: nagrad
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests:
      storage: 20Gi
