# Gives the volume to nagrad's user, once. `fsGroup` does not reach NFS or hostPath volumes.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - job.yaml

components:
  - ../image
