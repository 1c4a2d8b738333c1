# Further servers, each with a share of the model.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component

resources:
  - shard.yaml

configMapGenerator:
  - name: nagrad-job
    behavior: merge
    literals:
      - NAGRAD_SERVERS=2
