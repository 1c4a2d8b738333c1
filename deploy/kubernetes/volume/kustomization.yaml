# The volume, and a pod through which files go in and out. They outlive the jobs.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - claim.yaml
  - files.yaml

components:
  - ../image
